"""JSON records in a file. They are read as the service would read them, wherever that is right.

A file can be searched ahead, and a topic cannot. Where that shows more, such as a key with an
unusual name or rows that are newest first, the records are read as a table, and a note says so.
"""

import numpy as np

from streamcpd.errors import InputError
from streamcpd.readings import names
from streamcpd.readings.files.columns.groups import group_codes, steps_within
from streamcpd.readings.files.columns.labels import is_place
from streamcpd.readings.files.counters import Counters
from streamcpd.readings.files.log import Log, NoNumbersError
from streamcpd.readings.files.parsers.json_table import JsonTable, is_plain, is_table
from streamcpd.readings.files.parsers.json_texts import JsonTexts, documents
from streamcpd.readings.files.parsers.message_log import MessageLog
from streamcpd.readings.files.tables.table_log import TableLog
from streamcpd.readings.options import ReadOptions

_FEW = 5


def open_records(texts: JsonTexts, remark: str, options: ReadOptions) -> Log:
    table = JsonTable(texts, remark)
    first = list(documents(next(filter(None, texts.batches(ahead=True)), [])[:3], Counters()))
    if not first or is_table(first[0]):
        return TableLog(table, options)
    if options.messages or options.naming or not all(map(is_plain, first)):
        return MessageLog(texts.batches, options.input_format, options)
    if _needs_a_table(options):
        return TableLog(table, options)
    try:
        messages = MessageLog(texts.batches, options.input_format, options)
    except NoNumbersError:
        table.add_remark("read as a table, since as messages they cannot be read")
        return TableLog(table, options)
    is_flagged = "quality" in messages.left_out.values()
    if not texts.is_array and _is_evident(messages):
        return messages
    try:
        log = TableLog(table, options)
    except InputError:
        if is_flagged or messages.has_times:
            return messages
        raise
    if difference := _found_by_looking_ahead(log, messages):
        table.add_remark("" if texts.is_array else f"read as a table; as messages {difference}")
        return log
    # A document is an export rather than a feed, and a long table's lines then make one row.
    return log if texts.is_array and not is_flagged else messages


def _needs_a_table(options: ReadOptions) -> bool:
    """Whether an option is given that messages have no setting for."""
    several = len(options.key) > 1 or len(options.time) > 1
    words = any(word.strip()[-1:].isalpha() for word in options.missing)
    return bool(several or words or options.decimal or options.date_order)


def _is_evident(messages: MessageLog) -> bool:
    """Whether every field is used and the times advance, so that there is nothing to look for."""
    readings, _, rejected = messages.sample
    return (
        readings.clock
        and len(readings.cell_values) > 0
        and not (rejected or messages.has_timezone)
        and set(messages.left_out.values()) <= {"quality", "envelope"}
        and not any(is_place(names.last_part(channel)) for channel in readings.channels)
        and 2 * len(readings.sensors) <= len(readings)
        and bool((steps_within(readings.row_sensors, readings.times) > 0).all())
    )


def _found_by_looking_ahead(log: TableLog, messages: MessageLog) -> str | None:
    """What messages would lack, as the end of a sentence."""
    layout, (readings, _, rejected) = log.layout, messages.sample
    used = [name for name in messages.uses.naming if name in layout.sample.columns]
    unused = [name for name in layout.label_columns if name not in used]
    series = (
        len(np.unique(group_codes(layout.sample, labels))) for labels in (used, used + unused)
    )
    if next(series) < next(series):
        channel = layout.labels.channel
        return "they need " + " ".join(
            f"--{'channel' if n == channel else 'key'} {n}" for n in unused
        )
    if (
        "id" not in map(names.words, layout.labels.keys)
        and len(readings.sensors) > max(_FEW, len(readings) / 2)
        and "id" in map(names.words, used)
    ):
        return "they need --naming basic"
    if layout.form:
        written = layout.sample_times
        own = np.unique(readings.times[np.isfinite(readings.times)])
        is_fixed = len(own) < min(2, len(np.unique(written[np.isfinite(written)])))
        is_unread = (
            any(each.reason == "bad_time" for each in rejected)
            and len(rejected) > len(readings) / 10
        )
        if is_fixed or is_unread or layout.form.clock > readings.clock:
            return f"they need --time {layout.time[0]}, and perhaps time_format"
    if not len(readings.cell_values) and layout.flags:
        return "they need --quality none"
    if log.is_reordered:
        return "they would be out of order"
    if messages.has_timezone and log.has_local_times:
        return "the record's time would settle the hour that occurs twice"
    texts = [name for name, reason in messages.left_out.items() if reason == "text"]
    if numeric := log.numbers_among(texts):
        return f"{numeric[0]} would be left out as text"
    return None
