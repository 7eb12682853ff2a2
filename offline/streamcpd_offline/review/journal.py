"""The answers file: JSON Lines, only ever added to, and on disk before an answer counts."""

import fcntl
import os
from pathlib import Path
from typing import Literal

import msgspec

from streamcpd._common.disk import sync
from streamcpd.change import Change, Stamp
from streamcpd.errors import InputError, StateError, StreamcpdError

_FORMAT, _VERSION = "streamcpd-review", 1

Reply = Literal["yes", "no", "skip"]


class Answer(msgspec.Struct, frozen=True, tag="answer"):
    number: int
    reply: Reply
    index: int
    """The row that was asked about, or that the reviewer picked."""
    time: Stamp
    change: Change
    """As seen with hindsight: where the reviewer put it, or else where it was asked."""
    alerts: tuple[Change, ...] = ()
    """The alerts that this answer judges."""


class _Undo(msgspec.Struct, tag="undo"):
    number: int


class _Header(msgspec.Struct):
    format: str
    version: int


_HEADER = msgspec.json.encode(_Header(_FORMAT, _VERSION)) + b"\n"


class Journal:
    """Open `path`, or create it, and hold it against other reviews until `close`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.given: list[Answer] = []
        """Every answer, the undone too."""
        self._undone: set[int] = set()
        self._new = False
        try:
            self._file = path.open("a+b", buffering=0)
        except OSError as error:
            raise InputError(
                f"cannot keep answers in {path} ({error.strerror}); choose a file with --answers"
            ) from error
        try:
            self._lock()
            self._load()
        except BaseException:
            self.close()
            raise

    @property
    def answers(self) -> list[Answer]:
        return [answer for answer in self.given if answer.number not in self._undone]

    @property
    def revision(self) -> int:
        """Grows with every answer and every undo."""
        return len(self.given) + len(self._undone)

    @property
    def next_number(self) -> int:
        return self.given[-1].number + 1 if self.given else 1

    def add(self, answer: Answer) -> None:
        self._write(msgspec.json.encode(answer) + b"\n")
        self.given.append(answer)

    def undo(self, answer: Answer) -> None:
        self._write(msgspec.json.encode(_Undo(answer.number)) + b"\n")
        self._undone.add(answer.number)

    def close(self) -> None:
        """A file that this review created, and left without an answer, is removed."""
        if self._new and not self.given:
            self.path.unlink(missing_ok=True)
        self._file.close()

    def _lock(self) -> None:
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError as error:
            raise InputError(
                f"another review is using {self.path}; stop it, or choose a file with --answers"
            ) from error

    def _load(self) -> None:
        self._file.seek(0)
        data = self._file.read()
        self._new = not data and self.path.is_file()
        if _HEADER.startswith(data):
            self._write(_HEADER[len(data) :])
            sync(self.path.parent)
            return
        header, *lines = data.split(b"\n")
        self._check(header)
        for number, line in enumerate(lines, 2):
            try:
                self._take(line)
            except (msgspec.DecodeError, UnicodeError) as error:
                if number <= len(lines):
                    raise StateError(
                        f"line {number} of {self.path} is damaged ({error}); mend or delete it"
                    ) from error
                # A kill cut the last line short, so it was never acknowledged.
                self._file.truncate(len(data) - len(line))
                return
        if not data.endswith(b"\n"):
            self._write(b"\n")

    def _check(self, line: bytes) -> None:
        try:
            header = msgspec.json.decode(line.removeprefix(b"\xef\xbb\xbf"), type=_Header)
        except (msgspec.DecodeError, UnicodeError):
            header = None
        if not header or header.format != _FORMAT:
            raise InputError(f"{self.path} holds no review; choose another file with --answers")
        if header.version != _VERSION:
            raise StateError(
                f"{self.path} has format version {header.version}, and this release reads "
                f"{_VERSION}; upgrade streamcpd"
            )

    def _take(self, line: bytes) -> None:
        if line.strip():
            entry = msgspec.json.decode(line, type=Answer | _Undo)
            if isinstance(entry, Answer):
                self.given.append(entry)
            else:
                self._undone.add(entry.number)

    def _write(self, data: bytes) -> None:
        size = self._file.seek(0, os.SEEK_END)
        try:
            while data:
                data = data[self._file.write(data) :]
            os.fsync(self._file.fileno())
        except OSError as error:
            self._file.truncate(size)
            raise StreamcpdError(
                f"the answer was not saved in {self.path} ({error.strerror}); "
                "make room there and answer again"
            ) from error
