"""Tells a file's format from its content, whatever its name says."""

import re
from functools import partial
from pathlib import Path

from streamcpd.errors import InputError
from streamcpd.readings.files.log import Log, NoNumbersError
from streamcpd.readings.files.parsers.json_log import open_records
from streamcpd.readings.files.parsers.json_texts import JsonTexts, first_lines, is_json, lines_of
from streamcpd.readings.files.parsers.message_log import MessageLog, format_of, protocol_lines
from streamcpd.readings.files.parsers.parquet import Parquet
from streamcpd.readings.files.sources.source import Source
from streamcpd.readings.files.sources.text import Text
from streamcpd.readings.files.tables.table_log import TableLog
from streamcpd.readings.files.text_tables.delimited import Delimited
from streamcpd.readings.files.text_tables.serial_lines import Pairs, are_pairs, is_stamped
from streamcpd.readings.options import ReadOptions

_ZIP, _PARQUET, _OLD_EXCEL = b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0"
_EXPOSITION = re.compile(rb"(# HELP .*\n)?# TYPE \S+ (gauge|counter|untyped|summary|histogram)\n")


def open_log(source: Source, options: ReadOptions) -> Log:
    start = next(source.chunks(ahead=True), b"")
    format = options.input_format
    if start.startswith(_OLD_EXCEL):
        raise InputError("it is an old or encrypted Excel file; save it as xlsx or CSV")
    if format == "xlsx" or (format == "auto" and start.startswith(_ZIP)):
        from streamcpd.readings.files.parsers.workbook import Workbook  # openpyxl is slow to import

        return TableLog(Workbook(_seekable(source, start), options), options)
    if format == "parquet" or (format == "auto" and start.startswith(_PARQUET + b"\x15")):
        return TableLog(Parquet(_seekable(source, start)), options)
    return _open_text(Text(source, start, options.encoding), format, options)


def _open_text(text: Text, format: str, options: ReadOptions) -> Log:
    lines = first_lines(text.start)
    lines = (
        lines[:3] if is_json(lines) else list(next(protocol_lines(iter([lines])))[:3]) or lines[:3]
    )
    if format == "auto" and not is_json(lines):
        found = (name for name in map(format_of, lines) if name not in (None, "json", "number"))
        format = next(found, None) or ("exposition" if _EXPOSITION.match(text.start) else "csv")
        if _holds_pairs(text, format, options):
            return TableLog(Pairs(text), options)
    if format in ("csv", "number"):
        return TableLog(Delimited(text, options), options)
    if not lines:
        raise NoNumbersError("it is empty")
    if format == "json" or is_json(lines):
        return _open_json(text, lines, format, options)
    if format == "line":
        return MessageLog(lambda ahead: protocol_lines(lines_of(text, ahead)), format, options)
    return MessageLog(partial(lines_of, text), format, options)


def _holds_pairs(text: Text, format: str, options: ReadOptions) -> bool:
    """`10:00:00 temp=21.5` would also pass for line protocol, with a new measurement each time."""
    lines = [line.decode(errors="replace") for line in first_lines(text.start)[:-1][-30:]]
    if not lines or options.delimiter or options.header is not None:
        return False
    may_be = format == "csv" or is_stamped(lines[0]) or "=" in re.split("[ ,]", lines[0])[0]
    return may_be and are_pairs(lines)


def _open_json(text: Text, lines: list[bytes], format: str, options: ReadOptions) -> Log:
    texts = JsonTexts(text)
    first = next(texts.batches(ahead=True), [])[:3] if texts.is_array else lines
    # The items of a SenML pack depend on each other.
    is_pack = texts.is_array and format_of(b"[%b]" % b",".join(first)) == "senml"
    if is_pack and format in ("auto", "senml"):
        return MessageLog(texts.as_one, "senml", options)
    if format == "auto":
        format = next(filter(None, map(format_of, (x.strip(b", ") for x in first))), "json")
    if format in ("json", "number"):
        return open_records(texts, text.remark, options)
    return MessageLog(texts.batches, options.input_format, options)


def _seekable(source: Source, start: bytes) -> Path | bytes:
    """The file itself where it is not compressed, and otherwise its content."""
    if source.path:
        with source.path.open("rb") as file:
            if file.read(4) == start[:4]:
                return source.path
    return source.whole()
