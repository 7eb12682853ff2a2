"""Which column of a table is its time."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import polars as pl

from streamcpd.arrays import Floats
from streamcpd.readings import names
from streamcpd.readings.epochs import EPOCHS, epoch_unit
from streamcpd.readings.files.columns.cells import is_clock, is_date, is_gap, numeral
from streamcpd.readings.files.tables.table import rough_numbers, some_cells, some_numbers
from streamcpd.readings.files.timestamps.forms import JULIAN, are_compact_dates, joined
from streamcpd.readings.files.timestamps.parts import (
    IN_ORDER,
    UNNAMED,
    assembled,
    named_parts,
    restatements,
    unnamed_parts,
)
from streamcpd.readings.files.timestamps.zones import zone_in_name

_COUNTS = re.compile(
    r"t|t (s|ms|sec)|years?|yr|jahr|month|day|week|period|step|time ?step|tick|cycle|sample|frame"
    r"|s|sec|secs|seconds|ms|millis|minutes|hours|days|(time )?elapsed( time)?( \w+)?|uptime"
    rf"|x (value|axis)( \d+)?|{JULIAN.pattern}"
)


class _Candidate(NamedTuple):
    columns: tuple[str, ...]
    rank: int
    """Lower is likelier."""
    parts: tuple[str, ...] = ()


class TimeColumns(NamedTuple):
    columns: tuple[str, ...] = ()
    parts: tuple[str, ...] = ()
    """What each column holds, where they are numbers such as a year and a day."""

    def written(self, frame: pl.DataFrame) -> pl.Series:
        """The time as one column."""
        if self.parts:
            return assembled(frame, dict(zip(self.parts, self.columns, strict=True)))
        return joined(frame, self.columns)


def given_time(sample: pl.DataFrame, columns: tuple[str, ...]) -> TimeColumns:
    """Columns that the user has named. Numbers that no name explains run from the year down."""
    if len(columns) < 2 or not set(columns) <= set(sample.columns):
        return TimeColumns(columns)
    parts = named_parts(sample, {name: name for name in columns})
    if len(parts) < len(columns):
        others = [name for name in sample.columns if name not in columns]
        parts = unnamed_parts(sample, [*columns, *others[:1]])
    if set(parts.values()) == set(columns):
        return TimeColumns(tuple(parts.values()), tuple(parts))
    are_numbers = 2 < len(columns) <= len(IN_ORDER) and _kind(sample[columns[0]]) == "number"
    return TimeColumns(columns, IN_ORDER[: len(columns)] if are_numbers else ())


def find_time(sample: pl.DataFrame, own: Mapping[str, str]) -> tuple[TimeColumns, list[str]]:
    """The columns that hold the time, and the others that hold times but no measurement.

    `own` gives each column that may be chosen its name without a path.
    """
    kinds = {name: _kind(sample[name]) for name in own}
    candidates = [*_spread(sample, own, kinds)]
    for position, (name, kind) in enumerate(kinds.items()):
        rank = _rank(sample[name], own[name], kind, first=position == 0 and len(own) > 1)
        if rank is not None:
            candidates.append(_Candidate((name,), rank))
    if len(candidates) < 2:
        return (
            TimeColumns(candidates[0].columns, candidates[0].parts) if candidates else TimeColumns()
        ), []
    # The day of an export or of a calibration is a date too, but it hardly varies.
    variety = {each: sample[list(each.columns)].n_unique() for each in candidates}
    named = [variety[each] for each in candidates if each.rank < 5] or variety.values()
    likely = [each for each in candidates if variety[each] > max(named) / 2]
    best = min(likely, key=lambda each: each.rank)
    if any("local" in names.words(name) for name in best.columns):
        best = next((c for c in likely if c.rank <= 2 and zone_in_name(c.columns)), best)
    others = [name for each in candidates for name in each.columns if name not in best.columns]
    return TimeColumns(best.columns, best.parts), list(dict.fromkeys(others))


def _kind(column: pl.Series) -> str:
    if column.dtype.is_numeric():
        return "number" if some_numbers(column, 10).size else "empty"
    cells = [cell for cell in some_cells(column, 10) if not is_gap(cell)]
    if not cells:
        return "empty"
    if all(re.match(r"(1899-12-3.|1900-01-01)[T ]", cell) for cell in cells):
        return "clock"  # as a spreadsheet stores one
    for kind, test in (("date", is_date), ("clock", is_clock), ("number", numeral)):
        if sum(bool(test(cell)) for cell in cells) > len(cells) / 2:
            return kind
    return "text"


def _spread(
    sample: pl.DataFrame, own: Mapping[str, str], kinds: Mapping[str, str]
) -> list[_Candidate]:
    """Times that take several columns: a date and a time of day, or year, month and so on."""
    by_word = {names.words(own[name]): name for name in [*kinds][::-1] if kinds[name] != "empty"}
    parts = named_parts(sample, own)
    is_named = any(names.is_time(own[name]) and kinds[name] != "number" for name in own)
    if not parts and not is_named and "date" not in kinds.values():
        parts = unnamed_parts(sample, list(own))
    found = [_Candidate(tuple(parts.values()), 1, tuple(parts))] if parts else []
    found += [
        _Candidate((n,), 6) for n in (restatements(sample, parts, list(own)) if parts else ())
    ]
    days = [name for name in kinds if kinds[name] == "date" and _only_days(sample[name])]
    days += (
        [by_word["date"]]
        if kinds.get(by_word.get("date", "")) == "number" and len(parts) < 2
        else []
    )
    clocks = [name for name in kinds if kinds[name] == "clock"]
    days += list(parts.values()) if clocks and list(parts) == ["yyyymmdd"] else []
    for name in filter(None, map(by_word.get, ("time", "hour", "hr", "hh", "hhmm"))):
        if days and name != days[0] and _is_time_of_day(sample[name], own[name]):
            clocks.append(name)
    halves = [name for name in kinds if kinds[name] == "text" and _is_half(sample[name])]
    if not (days and clocks):
        return found
    is_hour = names.words(own[clocks[0]]) in ("hour", "hr", "hh") and kinds[clocks[0]] == "number"
    minutes = [by_word[word] for word in ("minute", "mn") if is_hour and word in by_word]
    return [*found, _Candidate((days[0], clocks[0], *(minutes or halves)[:1]), 0)]


def _compact_digits(column: pl.Series, name: str) -> int:
    """How many digits it has if it holds numbers like 2026031400, and otherwise 0."""
    if column.dtype.is_float() or (len(first := str(column[0]).strip()) < 8 and first.isdigit()):
        return 0
    cells = [cell for cell in some_cells(column, 10) if not is_gap(cell)]
    return len(cells[0]) if cells and are_compact_dates(cells, name) else 0


def _only_days(column: pl.Series) -> bool:
    return not any(re.search(r"[1-9]\d?:|:\d?[1-9]", cell) for cell in some_cells(column))


def _is_time_of_day(column: pl.Series, name: str) -> bool:
    hours = r"([01]?\d|2[0-4])" + ("" if names.words(name) == "time" else r"(\.0)?|")
    pattern = rf"{hours}([01]?\d|2[0-4])?[0-5]\d|0"
    return all(re.fullmatch(pattern, cell) for cell in some_cells(column))


def _is_half(column: pl.Series) -> bool:
    return all(cell.lower() in ("am", "pm") for cell in some_cells(column))


def _rank(column: pl.Series, name: str, kind: str, first: bool) -> int | None:
    named = names.is_time(name)
    if kind == "date":
        return 1 if named else 2
    if kind == "number" and _compact_digits(column, name) >= 8 and _advances(rough_numbers(column)):
        return 2
    if kind == "clock":
        return 4
    # Ts is as often a surface's temperature, and then its values show it.
    if named and names.words(name) != "ts":
        return None if kind == "empty" else 3 if kind == "number" else 6
    counts = named or _COUNTS.fullmatch(names.words(name))
    if kind != "number" or not (first or counts or names.may_be_stamp(name)):
        return None
    numbers = rough_numbers(column)
    numbers = numbers[np.isfinite(numbers)]
    if _is_recent_epoch(numbers) and (named or _advances(numbers)):
        return 3
    if not _advances(numbers):
        return None
    # T may be a temperature that happens to rise, but hardly by equal steps.
    if counts and (name != "T" or _is_even(numbers)):
        return 4
    unnamed = UNNAMED.fullmatch(name) or names.words(name) in ("x", "index")
    return 5 if first and unnamed and (_is_even(numbers) or _is_strict(numbers)) else None


def _is_recent_epoch(numbers: Floats) -> bool:
    middle = float(np.median(numbers)) if len(numbers) else 0.0
    return 1e9 < EPOCHS[epoch_unit(middle) or "s"].seconds(middle) < 2.2e9


def _advances(numbers: Floats) -> bool:
    steps = np.diff(numbers)
    forward, back = np.sum(steps > 0), np.sum(steps < 0)
    return bool(forward + back > 0 and min(forward, back) <= 0.1 * (forward + back))


def _is_even(numbers: Floats) -> bool:
    steps = np.diff(numbers)
    steps = steps[steps != 0]
    return bool(np.mean(np.isclose(steps, np.median(steps), rtol=1e-3, atol=0)) > 0.9)


def _is_strict(numbers: Floats) -> bool:
    return len(numbers) >= 10 and bool(np.all(np.diff(numbers) > 0))
