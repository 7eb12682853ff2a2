"""JSON Lines, JSON arrays and other JSON documents, as the records that they hold."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from typing import Any

import msgspec
import polars as pl

from streamcpd.errors import InputError
from streamcpd.readings.documents import TooDeepError, flatten, parse_json, unpack, with_nulls
from streamcpd.readings.files import limits
from streamcpd.readings.files.table import Table
from streamcpd.readings.files.tally import Tally
from streamcpd.readings.files.text import Text, count_lines
from streamcpd.readings.shapes import shape_of

_FIRST_LINES = 200
_BATCH = 20_000
_BATCH_CELLS = 2_000_000
_FLAT_LINES = msgspec.json.Decoder(dict[str, int | float | str | bool | None])
_ITEMS = msgspec.json.Decoder(list[msgspec.Raw])
_NO_RECORD = (b"#", b"//", b"```")
_JSON_START = re.compile(rb'\{\s*("|\}|$)|\[\s*([{\[\]]|$)|\[[-\d.e, ]+\]?,?$')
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

    def as_one(self, ahead: bool) -> Iterator[list[bytes]]:
        """The whole array as one text, for a format whose items depend on each other."""
        yield [msgspec.json.encode(self._items)]

    def batches(self, ahead: bool) -> Iterator[list[Any]]:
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
        if lines[0].lstrip().startswith(b"["):
            return len(lines) > 1 and whole[:1] == lines[:1]
        return len(lines) > 1 and any(line.startswith(b"{") for line in whole)


def lines_of(text: Text, ahead: bool) -> Iterator[list[bytes]]:
    return map(_lines, text.blocks(ahead))


def _lines(block: bytes) -> list[bytes]:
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
            return _ITEMS.decode(with_nulls(_without_trailing_commas(listed)))
    except msgspec.DecodeError as error:
        raise InputError(f"it is not valid JSON: {error}") from error
    except RecursionError:
        raise limits.too_deep() from None


def _without_trailing_commas(data: bytes) -> bytes:
    return _STRING_OR_TRAILING_COMMA.sub(lambda match: match[1] or b"", data)


def _parse(text: bytes) -> Any:
    try:
        return parse_json(text, limits.NESTING)
    except ValueError:
        return parse_json(_without_trailing_commas(text), limits.NESTING)


def _documents(texts: list[bytes], tally: Tally) -> Iterator[Any]:
    for text in texts:
        try:
            yield _parse(text)
        except TooDeepError:
            raise limits.too_deep() from None
        except ValueError:
            tally.add(
                "line(s) of broken JSON left out", 1, repr(text[:60].decode(errors="replace"))
            )


class JsonTable(Table):
    nested = True

    def __init__(self, texts: JsonTexts, remark: str) -> None:
        self._texts = texts
        self.remark = remark

    def frames(self, tally: Tally | None = None) -> Iterator[pl.DataFrame]:
        seen: set[str] = set()
        for block in self._texts.blocks(ahead=tally is None):
            for columns in _tables(block, tally or Tally()):
                seen.update(columns)
                limits.check_width(len(seen))
                yield pl.DataFrame({name: _column(values) for name, values in columns.items()})


def _tables(block: bytes, tally: Tally) -> Iterator[dict[str, list[Any]]]:
    first = next(_documents([block.partition(b"\n")[0]], Tally()), None)
    if type(first) is dict and not _columns(first) and count_lines(block) > 1:
        limits.check_width(width := len(flatten(first)))
        if width * count_lines(block) <= _BATCH_CELLS and (columns := _alike(block, first)):
            yield columns
            return
    rows = _flat_records(_lines(block), tally)
    names = dict.fromkeys(chain.from_iterable(rows))
    limits.check_width(len(names))
    step = _BATCH_CELLS // max(1, len(names))
    for start in range(0, len(rows) if names else 0, step):
        part = rows[start : start + step]
        yield {name: [row.get(name) for row in part] for name in names}


def _alike(block: bytes, first: dict[str, Any]) -> dict[str, list[Any]] | None:
    """The columns in one call, unless some line is built otherwise than the first."""
    try:
        shape = shape_of(first, gaps=True)
        return shape.columns(shape.decoder.decode_lines(block))
    except (msgspec.DecodeError, ValueError):
        return None


def _flat_records(texts: list[bytes], tally: Tally) -> list[dict[str, Any]]:
    rows = []
    for text in texts:
        try:
            rows.append(_FLAT_LINES.decode(text))
        except (msgspec.DecodeError, ValueError):
            rows.extend(row for document in _documents([text], tally) for row in _records(document))
    return rows


def _records(document: Any) -> Iterable[dict[str, Any]]:
    if type(document) is list:
        if document and all(type(item) is dict for item in document):
            return map(flatten, document)
        return [flatten({f"column{at}": value for at, value in enumerate(document, 1)})]
    if type(document) is not dict:
        return [{"value": document}]
    if columns := _columns(document):
        return (
            flatten(dict(zip(columns, row, strict=True)))
            for row in zip(*columns.values(), strict=True)
        )
    envelope, records = unpack(document)
    shared = flatten(envelope)
    limits.check_width(len(shared))
    return [shared | flatten(record) for record in records] or [shared]


def _columns(document: dict[str, Any]) -> dict[str, list[Any]]:
    """A table stored column by column, or in one of the layouts of pandas."""
    match document:
        case {"columns": [*names], "data": [[*_], *_] as rows}:
            columns = dict(zip(map(str, names), map(list, zip(*rows, strict=False)), strict=False))
            return columns if all(type(row) is list for row in rows) else {}
    values = list(document.values())
    if all(type(value) is dict and value.keys() == values[0].keys() for value in values):
        numbered = values and len(values[0]) > 1 and all(map(str.isdigit, values[0]))
        return {name: list(cells.values()) for name, cells in document.items()} if numbered else {}
    if all(type(value) is list and len(value) == len(values[0]) > 3 for value in values):
        return {} if type(values[0][0]) is dict else document
    return {}


def _column(values: list[Any]) -> pl.Series:
    if type(values[0]) is str:
        with suppress(TypeError):
            return pl.Series(values, dtype=pl.String)
    kinds = set(map(type, values)) - {type(None)}
    if kinds and kinds <= {int, float}:
        with suppress(TypeError, OverflowError):
            return pl.Series(values, dtype=pl.Int64 if kinds == {int} else pl.Float64)
    return pl.Series([v if v is None else str(v) for v in values], dtype=pl.String)
