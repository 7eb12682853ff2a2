"""The JSON texts of a file: its lines, the items of an array, or one document."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import msgspec

from streamcpd.errors import InputError
from streamcpd.readings.documents import TooDeepError, parse_json, with_nulls
from streamcpd.readings.files import limits
from streamcpd.readings.files.counters import Counters
from streamcpd.readings.files.sources.text import Text
from streamcpd.readings.messages.lines import object_lines

_FIRST_LINES = 200
_BATCH = 20_000
_ITEMS = msgspec.json.Decoder(list[msgspec.Raw])
_NO_RECORD = (b"#", b"//", b"```")
_JSON_START = re.compile(rb'"\{\\"|\{\s*("|\}|$)|\[\s*([{\[\]]|$)|\[[-\d.e, ]+\]?,?$')
_STRING_OR_TRAILING_COMMA = re.compile(rb'("(?:[^"\\]++|\\.)*+"?)|,\s*+(?=[\]}])', re.DOTALL)


def first_lines(start: bytes) -> list[bytes]:
    """Those that are neither empty nor comments."""
    lines = start.split(b"\n", _FIRST_LINES)[:_FIRST_LINES]
    return [line for line in lines if line.strip() and not line.lstrip().startswith(_NO_RECORD)]


def is_json(lines: list[bytes]) -> bool:
    return bool(lines and _JSON_START.match(lines[0].strip()))


class JsonTexts:
    """The JSON texts of a file in batches: its lines, an array's items, or all of it as one."""

    def __init__(self, text: Text) -> None:
        self._text = text
        self._items: list[msgspec.Raw] | None = None
        if not self._has_one_a_line(first_lines(text.start)):
            self._items = _split_document(text.whole())

    @property
    def is_array(self) -> bool:
        return self._items is not None

    def as_one(self, ahead: bool) -> Iterator[Sequence[bytes]]:
        """The whole array as one text, for a format whose items depend on each other."""
        yield [msgspec.json.encode(self._items)]

    def batches(self, ahead: bool) -> Iterator[Sequence[bytes]]:
        if self._items is None:
            yield from lines_of(self._text, ahead)
            return
        for start in range(0, len(self._items), _BATCH):
            yield [bytes(item) for item in self._items[start : start + _BATCH]]

    def blocks(self, ahead: bool) -> Iterator[bytes]:
        """The same batches, each as lines of text."""
        if self._items is None:
            return self._text.blocks(ahead)
        return (b"\n".join(x.replace(b"\n", b" ") for x in xs) for xs in self.batches(ahead))

    @staticmethod
    def _has_one_a_line(lines: list[bytes]) -> bool:
        whole = [line for line in lines[:5] if re.fullmatch(rb"\{.*\},?|\[.*\]", line.strip())]
        if lines[0].startswith(b'"'):  # records that were encoded twice
            return True
        if lines[0].lstrip().startswith(b"["):
            return len(lines) > 1 and whole[:1] == lines[:1]
        return len(lines) > 1 and any(line.startswith(b"{") for line in whole)


def lines_of(text: Text, ahead: bool) -> Iterator[Sequence[bytes]]:
    return map(split_lines, text.blocks(ahead))


def split_lines(block: bytes) -> Sequence[bytes]:
    if objects := object_lines(block):
        return objects
    lines = (line.strip() for line in block.split(b"\n"))
    return [line.rstrip(b",") for line in lines if line and not line.startswith(_NO_RECORD)]


def _split_document(data: bytes) -> list[msgspec.Raw]:
    data = re.sub(rb"(?m)^(//|```).*", b"", data).strip()
    # Brackets also make a list of documents that follow each other, as jq prints them.
    listed = data if data.startswith(b"[") else b"[%b]" % re.sub(rb"\}\s*\n\{", b"},{", data)
    try:
        try:
            return _ITEMS.decode(listed)
        except msgspec.DecodeError:
            return _ITEMS.decode(with_nulls(without_trailing_commas(listed)))
    except msgspec.DecodeError as error:
        raise InputError(f"it is not valid JSON: {error}") from error
    except RecursionError:
        raise limits.too_deep() from None


def without_trailing_commas(data: bytes) -> bytes:
    return _STRING_OR_TRAILING_COMMA.sub(lambda match: match[1] or b"", data)


def _parse(text: bytes) -> Any:
    try:
        return parse_json(text, limits.NESTING)
    except ValueError:
        return parse_json(without_trailing_commas(text), limits.NESTING)


def documents(texts: Sequence[bytes], counters: Counters) -> Iterator[Any]:
    for text in texts:
        try:
            yield _parse(text)
        except TooDeepError:
            raise limits.too_deep() from None
        except ValueError:
            counters.add(
                "line(s) of broken JSON left out", 1, repr(text[:60].decode(errors="replace"))
            )
