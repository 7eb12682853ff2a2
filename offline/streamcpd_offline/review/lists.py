"""Files that list changes: alerts as JSON Lines, or a user's own rows or times."""

import codecs
import csv
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import msgspec
import numpy as np

from streamcpd.change import Change
from streamcpd.detectors.inputs import as_stamps
from streamcpd.errors import InputError
from streamcpd_offline.review.alerts import Spot, locate
from streamcpd_offline.review.track import Track

_ALIASES = {"sensor": "stream", "row": "index", "timestamp": "time"}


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


def read_spots(path: Path, tracks: Sequence[Track]) -> list[Spot]:
    """Read alerts, a table with an `index` or a `time` column, or one of those a line."""
    lines = _lines(path)
    if lines and lines[0][1].lstrip().startswith("{"):
        if found := locate(tracks, read_alerts(path)):
            return [spot for spot, _ in found]
        raise InputError(f"no alert in {path} is on these sensors and times; give the log it is of")
    return [
        spot
        for number, entry in _entries(lines)
        for spot in _spots(entry, tracks, f"line {number} of {path}")
    ]


def _lines(path: Path) -> list[tuple[int, str]]:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path} ({error.strerror}); check its name") from error
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeError:
        text = data.decode("cp1252", errors="replace")
    numbered = enumerate(re.split(r"\r\n?|\n", text), 1)
    return [(n, line) for n, line in numbered if line.strip(" \t,;") and not line.startswith("#")]


def _entries(lines: list[tuple[int, str]]) -> Iterator[tuple[int, dict[str, str]]]:
    lines = [(number, line) for number, line in lines if not line.startswith("sep=")]
    if not lines:
        return
    delimiter = max(",;\t", key=lines[0][1].count)
    table = [(number, _cells(line, delimiter)) for number, line in lines]
    header = [_ALIASES.get(name.lower(), name.lower()) for name in table[0][1]]
    if {"index", "time"} & set(header):
        yield from ((number, dict(zip(header, row, strict=False))) for number, row in table[1:])
    else:
        for number, row in table:
            yield from ((number, {"index" if c.isdigit() else "time": c}) for c in row if c)


def _cells(line: str, delimiter: str) -> list[str]:
    row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip().removeprefix("'") for cell in row]  # as the export guards formulas


def _spots(entry: dict[str, str], tracks: Sequence[Track], where: str) -> list[Spot]:
    """An entry that names no sensor, or no channel, is for all of them."""
    sensor, channel = entry.get("stream"), entry.get("channel")
    named = [
        (number, track)
        for number, track in enumerate(tracks)
        if sensor in (None, "", track.series.sensor)
        and channel in (None, "", *track.series.channels)
    ]
    if not named:
        name = " ".join(filter(None, (sensor, channel)))
        raise InputError(f"{where} is about {name!r}, which is not under review; mend or delete it")
    try:
        spots = [Spot(number, _row(entry, track)) for number, track in named]
    except ValueError as error:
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


def _row(entry: dict[str, str], track: Track) -> int:
    if entry.get("index"):
        return int(entry["index"]) - track.first_index
    time = entry.get("time", "")
    (seconds,), _ = as_stamps([time if track.series.clock else float(time)], 1)
    return int(np.searchsorted(np.maximum.accumulate(track.series.times), seconds))
