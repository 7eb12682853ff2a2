"""JSON as a table: stored by column or by row, or plain records that need a look ahead."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any

import msgspec
import polars as pl

from streamcpd.readings.documents import TooDeepError, flatten, is_records
from streamcpd.readings.files import limits
from streamcpd.readings.files.counters import Counters
from streamcpd.readings.files.parsers.json_texts import JsonTexts, documents, split_lines
from streamcpd.readings.files.sources.text import count_lines
from streamcpd.readings.files.tables.table import Table
from streamcpd.readings.messages.records.roles import roles_of
from streamcpd.readings.messages.records.timing import is_stamp
from streamcpd.readings.messages.records.tree import Record, record_of
from streamcpd.readings.options import MessageOptions
from streamcpd.readings.shapes import shape_of

_BATCH_CELLS = 2_000_000
_FLAT_LINES = msgspec.json.Decoder(dict[str, int | float | str | bool | None])
_DEFAULTS = MessageOptions(max_depth=limits.NESTING)


class JsonTable(Table):
    nested = True

    def __init__(self, texts: JsonTexts, remark: str) -> None:
        self._texts = texts
        self.remark = remark

    def frames(self, counters: Counters | None = None) -> Iterator[pl.DataFrame]:
        seen: set[str] = set()
        for block in self._texts.blocks(ahead=counters is None):
            for columns in _tables(block, counters or Counters()):
                seen.update(columns)
                limits.check_width(len(seen))
                yield pl.DataFrame({name: _column(values) for name, values in columns.items()})

    def never_varies(self, column: str, value: str) -> bool:
        name, text = map(msgspec.json.encode, (column.rpartition(".")[2], value))
        for block in self._texts.blocks(ahead=True):
            pair = name + (b": " if name + b": " in block[:1000] else b":") + text
            if block.count(pair) != count_lines(block):
                return False
        return True


def _tables(block: bytes, counters: Counters) -> Iterator[dict[str, list[Any]]]:
    first = next(documents([block.partition(b"\n")[0]], Counters()), None)
    if type(first) is dict and not _columns(first) and count_lines(block) > 1:
        limits.check_width(width := len(flatten(first)))
        if width * count_lines(block) <= _BATCH_CELLS and (columns := _alike(block, first)):
            yield columns
            return
    rows = _flat_records(split_lines(block), counters)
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


def _flat_records(texts: Sequence[bytes], counters: Counters) -> list[dict[str, Any]]:
    rows = []
    for text in texts:
        try:
            rows.append(_FLAT_LINES.decode(text))
        except (msgspec.DecodeError, ValueError):
            rows.extend(
                row for document in documents([text], counters) for row in _records(document)
            )
    return rows


def is_table(document: Any) -> bool:
    """Whether it is no record or list of records, and so could be no message."""
    if type(document) is dict:
        return bool(_columns(document))
    return not is_records(document) and not (type(document) is str and document.startswith("{"))


def is_plain(document: Any) -> bool:
    """Whether it is a record, or one list of records, that no transport has wrapped."""
    record = _record(document)
    inner = [each for records in record.lists.values() for each in records[:10]]
    if len(record.lists) > 1 or any(each.lists for each in inner):
        return False
    roles = (roles_of(tuple(r.fields), tuple(r.lists), _DEFAULTS) for r in (record, *inner))
    return not any(each.envelope.body for each in roles)


def _record(document: Any) -> Record:
    try:
        return record_of(document, _DEFAULTS)
    except TooDeepError:
        raise limits.too_deep() from None


def _records(document: Any) -> Iterable[dict[str, Any]]:
    if type(document) is list and not is_records(document):
        return [flatten({f"column{at}": value for at, value in enumerate(document, 1)})]
    if type(document) is dict and (columns := _columns(document)):
        return (
            flatten(dict(zip(columns, row, strict=True)))
            for row in zip(*columns.values(), strict=True)
        )
    return _flattened(_record(document))


def _flattened(record: Record) -> list[dict[str, Any]]:
    """Each innermost record, with the fields of those around it."""
    limits.check_width(len(record.fields))
    if not record.lists:
        return [record.fields]
    outside = roles_of(tuple(record.fields), tuple(record.lists), _DEFAULTS).envelope.outside
    shared = {name: value for name, value in record.fields.items() if name not in outside}
    inner = chain.from_iterable(record.lists.values())
    return [shared | fields for each in inner for fields in _flattened(each)]


def _columns(document: dict[str, Any]) -> dict[str, list[Any]]:
    """A table stored column by column, or in one of the layouts of pandas."""
    match document:
        case {"columns": [*names], "data": [[*_], *_] as rows}:
            columns = dict(zip(map(str, names), map(list, zip(*rows, strict=False)), strict=False))
            return columns if all(type(row) is list for row in rows) else {}
    values = list(document.values())
    if all(type(value) is dict and value.keys() == values[0].keys() for value in values):
        numbered = values and len(values[0]) > 1 and all(map(str.isdigit, values[0]))
        numbered = numbered and not all(map(is_stamp, values[0]))
        return {name: list(cells.values()) for name, cells in document.items()} if numbered else {}
    if all(type(value) is list and len(value) == len(values[0]) > 3 for value in values):
        return {} if isinstance(values[0][0], dict | list) else document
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
