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
from streamcpd_offline.review.alerts import Spot, locate
from streamcpd_offline.review.track import Track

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


def read_spots(path: Path, tracks: Sequence[Track], timezone: str | None = None) -> list[Spot]:
    """Read alerts, a table with an `index` or a `time` column, or one of those a line."""
    lines = _lines(path)
    if lines and lines[0][1].lstrip().startswith("{"):
        if found := locate(tracks, read_alerts(path)):
            return [spot for spot, _ in found]
        raise InputError(f"no alert in {path} is on these sensors and times; give the log it is of")
    reader = InstantReader(timezone=timezone)
    return [
        spot
        for number, entry in _entries(lines)
        for spot in _spots(entry, tracks, reader, f"line {number} of {path}")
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


def _spots(
    entry: dict[str, str], tracks: Sequence[Track], reader: InstantReader, where: str
) -> list[Spot]:
    """An entry that names no sensor, or no channel, is for all of them."""
    sensor, channel = entry.get("stream"), entry.get("channel")
    named = [
        (number, track)
        for number, track in enumerate(tracks)
        if _may_mean(sensor, [track.series.sensor]) and _may_mean(channel, track.series.channels)
    ]
    if not named:
        name = " ".join(filter(None, (sensor, channel)))
        raise InputError(f"{where} is about {name!r}, which is not under review; mend or delete it")
    try:
        spots = [Spot(number, _row(entry, track, reader)) for number, track in named]
    except (ValueError, OverflowError) as error:
        raise InputError(
            f"{where} gives neither a row nor a time; write a whole number, or a time such as "
            "2026-03-01T10:00:00Z, alone or under the heading index or time"
        ) from error
    if inside := [spot for spot in spots if 0 < spot.row < len(tracks[spot.track])]:
        return inside
    track = named[0][1]
    raise InputError(
        f"{where} is outside {track.name}, where a change can begin at rows "
        f"{track.first_index + 1} to {track.first_index + len(track) - 1} "
        f"({track.time(1)} to {track.time(-1)}); mend or delete it"
    )


def _may_mean(cell: str | None, names: Sequence[str]) -> bool:
    """The CSV export escapes a name's control codes."""
    return not cell or cell in names or cell in map(printable, names)


def _row(entry: dict[str, str], track: Track, reader: InstantReader) -> int:
    if entry.get("index"):
        return int(entry["index"].removesuffix(".0")) - track.first_index
    seconds, _ = reader.read(entry.get("time", ""))
    return int(np.searchsorted(np.maximum.accumulate(track.series.times), seconds))
