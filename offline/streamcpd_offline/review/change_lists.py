"""Files that list changes: alerts as JSON Lines, or a user's own rows or times."""

import csv
import re
from collections.abc import Sequence
from pathlib import Path

import msgspec
import numpy as np

from streamcpd._common.text import printable
from streamcpd.change import Change
from streamcpd.errors import InputError
from streamcpd.readings.encodings import MOSTLY_UTF8, marked_encoding
from streamcpd.readings.instants import InstantReader
from streamcpd_offline.review.alerts import Position, locate
from streamcpd_offline.review.series import ReviewSeries

_ALIASES = {"sensor": "stream", "row": "index", "timestamp": "time"}
_TITLE_LINES = 10


def read_alerts(path: Path) -> list[Change]:
    alerts = []
    for number, line in _lines(path):
        try:
            alerts.append(msgspec.json.decode(line, type=Change))
        except msgspec.DecodeError as error:
            raise InputError(
                f"line {number} of {path} is not an alert ({error}); "
                "give the JSON Lines that `streamcpd replay` or `segment` printed"
            ) from error
    return alerts


def read_positions(
    path: Path, all_series: Sequence[ReviewSeries], timezone: str | None = None
) -> list[Position]:
    """Read alerts, a table with an `index` or a `time` column, or one of those a line."""
    lines = _lines(path)
    if lines and lines[0][1].lstrip().startswith("{"):
        if found := locate(all_series, read_alerts(path)):
            return [position for position, _ in found]
        raise InputError(f"no alert in {path} is on these sensors and times; give the log it is of")
    reader = InstantReader(timezone=timezone)
    return [
        position
        for number, entry in _entries(lines)
        for position in _positions(entry, all_series, reader, f"line {number} of {path}")
    ]


def _lines(path: Path) -> list[tuple[int, str]]:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path} ({error.strerror}); check its name") from error
    text = data.decode(marked_encoding(data) or "utf-8", MOSTLY_UTF8).removeprefix("\ufeff")
    numbered = enumerate(re.split(r"\r\n?|\n", text), 1)
    return [(n, line) for n, line in numbered if line.strip(" \t,;") and not line.startswith("#")]


def _entries(lines: list[tuple[int, str]]) -> list[tuple[int, dict[str, str]]]:
    lines = [(number, line) for number, line in lines if not line.startswith("sep=")]
    delimiter = max(",;\t", key=lambda mark: sum(mark in line for _, line in lines))
    table = [(number, _cells(line, delimiter)) for number, line in lines]
    for place, (_, cells) in enumerate(table[:_TITLE_LINES]):
        header = [_ALIASES.get(name.lower(), name.lower()) for name in cells]
        if {"index", "time"} & set(header):
            return [(n, dict(zip(header, row, strict=False))) for n, row in table[place + 1 :]]
    cells_alone = ((number, cell) for number, row in table for cell in row if cell)
    return [(number, {"index" if cell.isdigit() else "time": cell}) for number, cell in cells_alone]


def _cells(line: str, delimiter: str) -> list[str]:
    row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip().removeprefix("'") for cell in row]  # as the export guards formulas


def _positions(
    entry: dict[str, str], all_series: Sequence[ReviewSeries], reader: InstantReader, where: str
) -> list[Position]:
    """An entry that names no sensor, or no channel, is for all of them."""
    sensor, channel = entry.get("stream"), entry.get("channel")
    named = [
        (number, series)
        for number, series in enumerate(all_series)
        if _may_mean(sensor, [series.readings.sensor])
        and _may_mean(channel, series.readings.channels)
    ]
    if not named:
        name = " ".join(filter(None, (sensor, channel)))
        raise InputError(f"{where} is about {name!r}, which is not under review; mend or delete it")
    try:
        positions = [Position(number, _row(entry, series, reader)) for number, series in named]
    except (ValueError, OverflowError) as error:
        raise InputError(
            f"{where} gives neither a row nor a time; write a whole number, or a time such as "
            "2026-03-01T10:00:00Z, alone or under the heading index or time"
        ) from error
    if inside := [
        position for position in positions if 0 < position.row < len(all_series[position.series_id])
    ]:
        return inside
    series = named[0][1]
    raise InputError(
        f"{where} is outside {series.name}, where a change can begin at rows "
        f"{series.first_index + 1} to {series.first_index + len(series) - 1} "
        f"({series.time(1)} to {series.time(-1)}); mend or delete it"
    )


def _may_mean(cell: str | None, names: Sequence[str]) -> bool:
    """The CSV export escapes a name's control codes."""
    return not cell or cell in names or cell in map(printable, names)


def _row(entry: dict[str, str], series: ReviewSeries, reader: InstantReader) -> int:
    if entry.get("index"):
        return int(entry["index"].removesuffix(".0")) - series.first_index
    seconds, _ = reader.read(entry.get("time", ""))
    return int(np.searchsorted(np.maximum.accumulate(series.readings.times), seconds))
