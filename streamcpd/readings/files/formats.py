"""Tells a file's format from its content, whatever its name says."""

from functools import partial
from itertools import chain, islice
from pathlib import Path

from streamcpd.errors import InputError
from streamcpd.readings.files.delimited import Delimited
from streamcpd.readings.files.header import NoNumbersError
from streamcpd.readings.files.json_table import (
    JsonTable,
    JsonTexts,
    documents,
    first_line,
    is_json,
    lines_of,
)
from streamcpd.readings.files.log import Log
from streamcpd.readings.files.message_log import MessageLog
from streamcpd.readings.files.parquet import Parquet
from streamcpd.readings.files.source import Source
from streamcpd.readings.files.table_log import TableLog
from streamcpd.readings.files.tally import Tally
from streamcpd.readings.files.text import Text
from streamcpd.readings.messages.formats import format_of
from streamcpd.readings.messages.line_protocol import is_line_protocol
from streamcpd.readings.options import ReadOptions

_ZIP, _PARQUET, _OLD_EXCEL = b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0"


def open_log(source: Source, options: ReadOptions) -> Log:
    start = next(source.chunks(ahead=True), b"")
    format = options.input_format
    if start.startswith(_OLD_EXCEL):
        raise InputError("it is an old or encrypted Excel file; save it as xlsx or CSV")
    if format == "xlsx" or (format == "auto" and start.startswith(_ZIP)):
        from streamcpd.readings.files.workbook import Workbook  # openpyxl is slow to import

        return TableLog(Workbook(_seekable(source, start), options), options)
    if format == "parquet" or (format == "auto" and start.startswith(_PARQUET + b"\x15")):
        return TableLog(Parquet(_seekable(source, start)), options)
    return _open_text(Text(source, start, options.encoding), format, options)


def _open_text(text: Text, format: str, options: ReadOptions) -> Log:
    if format == "auto":
        lines = [line for line in map(first_line, text.start.split(b"\n", 200)[:200]) if line][:3]
        if is_json(text.start):
            return _open_json(text, format, options)
        format = (
            "line" if any(is_line_protocol(x.decode(errors="replace")) for x in lines) else "csv"
        )
    if format in ("csv", "number"):
        return TableLog(Delimited(text, options), options)
    if format == "line":
        return MessageLog(partial(lines_of, text), format, options)
    if not first_line(text.start):
        raise NoNumbersError("it is empty")
    return _open_json(text, format, options)


def _open_json(text: Text, format: str, options: ReadOptions) -> Log:
    texts = JsonTexts(text)
    first = list(documents(list(islice(chain.from_iterable(texts.batches(True)), 3)), Tally()))
    if format in ("auto", "senml") and texts.is_array and format_of(first) == "senml":
        return MessageLog(texts.as_one, "senml", options)
    if format == "auto" and first:
        format = format_of(first[0])
    if format in ("auto", "json"):
        return TableLog(JsonTable(texts, text.remark), options)
    return MessageLog(texts.batches, format, options)


def _seekable(source: Source, start: bytes) -> Path | bytes:
    """The file itself where it is not compressed, and otherwise its content."""
    if source.path:
        with source.path.open("rb") as file:
            if file.read(4) == start[:4]:
                return source.path
    return source.whole()
