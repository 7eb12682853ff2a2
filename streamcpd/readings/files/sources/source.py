"""Files and pipes as chunks of bytes that can be gone through more than once."""

import os
import sys
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from io import BufferedReader, UnsupportedOperation
from pathlib import Path
from queue import Empty, Queue
from threading import Thread
from typing import Any

from streamcpd.readings.files import limits
from streamcpd.readings.files.sources.decompression import CHUNK_BYTES, Unpacker

_LARGEST_CHUNK = 4 * CHUNK_BYTES


class Source(ABC):
    path: Path | None = None
    """Where the bytes lie as they are, if they do."""
    consumed = 0
    cut_short = False
    ended = True
    """False while a look ahead may stop short of the end."""

    @abstractmethod
    def chunks(self, ahead: bool) -> Iterator[bytes]:
        """The unpacked bytes from the start. Only a look `ahead` can be followed by another."""

    def whole(self) -> bytes:
        data = bytearray()
        for chunk in self.chunks(ahead=False):
            data += chunk
            limits.check_whole(len(data))
        return bytes(data)


class File(Source):
    path: Path

    def __init__(self, path: Path) -> None:
        self.path = path
        # What is packed too well from its start is refused before any work is spent on it.
        with path.open("rb") as stream:
            unpacker = Unpacker(stream)
            for _ in unpacker:
                if unpacker.consumed > limits.UNPACKED_FREELY / limits.UNPACKED_RATIO:
                    break

    def chunks(self, ahead: bool) -> Iterator[bytes]:
        with self.path.open("rb") as stream:
            unpacker, given = Unpacker(stream), 0
            pieces: list[bytes] = []
            for piece in unpacker:
                pieces.append(piece)
                # Parsing has a cost for each chunk, so they grow once the file proves long.
                if sum(map(len, pieces)) >= min(max(given // 4, CHUNK_BYTES), _LARGEST_CHUNK):
                    self.consumed = self.consumed if ahead else unpacker.consumed
                    chunk, pieces = b"".join(pieces), []
                    given += len(chunk)
                    yield chunk
            self.cut_short = unpacker.cut_short
            yield b"".join(pieces)


class Pipe(Source):
    """Hands on whatever has come, so that a slow feed is not kept waiting."""

    FIRST_LINES = 20
    _LULL_SECONDS = 0.5
    _AHEAD_SECONDS = 3.0
    _AHEAD_BYTES = 64 * limits.MIB

    def __init__(self, path: Path | None = None) -> None:
        self.ended = False
        self._queue: Queue[bytes | Exception] = Queue(maxsize=32)
        self._kept: deque[bytes] = deque()
        self._patience = self._AHEAD_SECONDS
        Thread(target=self._pump, args=(path,), daemon=True).start()
        first = b""
        while not self.ended and len(first) < CHUNK_BYTES and _lines(first) < self.FIRST_LINES:
            first += self._take(None)
        self._kept.append(first)

    def chunks(self, ahead: bool) -> Iterator[bytes]:
        if ahead:
            yield from self._look_ahead()
            return
        while self._kept or not self.ended:
            chunk = self._kept.popleft() if self._kept else self._take(None)
            self.consumed += len(chunk)
            yield chunk

    def _look_ahead(self) -> Iterator[bytes]:
        yield from list(self._kept)
        size = sum(map(len, self._kept))
        while not self.ended and self._patience > 0 and size < self._AHEAD_BYTES:
            start = time.monotonic()
            chunk = self._take(self._LULL_SECONDS)
            self._patience = self._patience - (time.monotonic() - start) if chunk else 0
            self._kept.append(chunk)
            size += len(chunk)
            yield chunk

    def _take(self, timeout: float | None) -> bytes:
        """Wait for one piece, and add those that follow at once."""
        chunk = bytearray()
        with suppress(Empty):
            while len(chunk) < CHUNK_BYTES and not self.ended:
                piece = self._queue.get(timeout=0.002 if chunk else timeout)
                if isinstance(piece, Exception):
                    raise piece
                self.ended = not piece
                chunk += piece
                if 0 < len(piece) < 1024 and self._queue.empty():
                    break
        return bytes(chunk)

    def _pump(self, path: Path | None) -> None:
        try:
            unpacker = Unpacker(path.open("rb") if path else _standard_input())
            for piece in unpacker:
                self._queue.put(piece)
            self.cut_short = unpacker.cut_short
            self._queue.put(b"")
        except Exception as error:
            self._queue.put(error)


def _lines(data: bytes) -> int:
    return max(data.count(b"\n"), data.count(b"\r"))


def _standard_input() -> BufferedReader:
    # Python aborts if it exits while a thread still waits on `sys.stdin` itself.
    try:
        return os.fdopen(os.dup(sys.stdin.fileno()), "rb")
    except UnsupportedOperation:
        stream: Any = sys.stdin.buffer
        return BufferedReader(stream)
