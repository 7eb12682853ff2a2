"""A stream's bytes in chunks, unpacked if it is compressed."""

import bz2
import gzip
import lzma
import re
import zlib
from collections.abc import Iterator
from io import BufferedReader
from typing import Any

from streamcpd.errors import InputError
from streamcpd.readings.files import limits

CHUNK_BYTES = limits.MIB

_OPENERS: dict[bytes, Any] = {
    rb"\x1f\x8b": lambda stream: gzip.GzipFile(fileobj=stream),
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": lambda stream: _Zstd(stream),
    rb"BZh\d1AY&SY": bz2.BZ2File,
    rb"\xfd7zXZ": lzma.LZMAFile,
}


class Unpacker:
    """Iterates over chunks. `consumed` counts the stream's own bytes."""

    def __init__(self, stream: BufferedReader) -> None:
        self.consumed = 0
        self.cut_short = False
        self._stream = stream

    def read(self, size: int = CHUNK_BYTES) -> bytes:
        data = self._stream.read1(size)
        self.consumed += len(data)
        return data

    def __iter__(self) -> Iterator[bytes]:
        start = self._stream.peek(16)
        opener = next((each for magic, each in _OPENERS.items() if re.match(magic, start)), None)
        if opener is None:
            yield from iter(self.read, b"")
            return
        unpacked, size = opener(_Exact(self)), 0
        try:
            while chunk := unpacked.read1(CHUNK_BYTES):
                size += len(chunk)
                limits.check_growth(size, self.consumed)
                yield chunk
        except EOFError:
            self.cut_short = True
        except (OSError, zlib.error, lzma.LZMAError) as error:
            raise InputError(f"its compressed data is damaged: {error}") from error


class _Exact:
    """gzip takes a short read of a header for the end of the stream."""

    def __init__(self, source: Unpacker) -> None:
        self._source = source

    def read(self, size: int) -> bytes:
        data = self._source.read(size)
        while len(data) < size <= 16 and (more := self._source.read(size - len(data))):
            data += more
        return data


class _Zstd:
    """Reads frame after frame. Unlike the library's own reader, it notices one cut short."""

    _STEP = 1024  # Four bytes can unpack to 128 KiB, so a step gives at most 32 MiB.

    def __init__(self, source: _Exact) -> None:
        self._source = source
        self._frame: Any = None

    def read1(self, size: int) -> bytes:
        import zstandard

        while data := self._source.read(self._STEP):
            pieces = []
            while data:
                if self._frame is None or self._frame.eof:
                    self._frame = zstandard.ZstdDecompressor().decompressobj()
                try:
                    pieces.append(self._frame.decompress(data))
                except zstandard.ZstdError as error:
                    raise OSError(error) from error
                data = self._frame.unused_data
            if any(pieces):
                return b"".join(pieces)
        if not self._frame.eof:
            raise EOFError
        return b""
