"""A table's time column, in whatever form, as seconds or a plain count."""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from streamcpd.errors import InputError
from streamcpd.readings import names
from streamcpd.readings.epochs import EPOCHS, Epoch, common_unit, unix_unit
from streamcpd.readings.files.columns.cells import (
    DECIMAL_MARKS,
    is_clock,
    is_date,
    is_gap,
    numeral,
    proven_mark,
)
from streamcpd.readings.files.tables.table import as_text, mapped, some_cells
from streamcpd.readings.files.timestamps.calendar import (
    Calendar,
    Stamps,
    find_order,
    in_seconds,
    read_pattern,
    split_stamps,
)
from streamcpd.readings.files.timestamps.dates import DAY, parse_date
from streamcpd.readings.options import ReadOptions

_EXCEL_1970 = 25_569
_JULIAN_RANGES = {"julian": (2.4e6, 2.5e6), "mjd": (4e4, 1e5)}
_YEAR_2001 = 978_307_200
_EXCEL_RANGE = (20_000, 80_000)  # 1954 to 2119
_COUNT_NAME = re.compile(r".*(elapsed|uptime|millis|tick|sample|index|step|frame|count).*")
JULIAN = re.compile(r"[bhm]?jd|(modified )?julian( date| day)?")
_LONG_STAMPS = {12: "%y%m%d%H%M%S", 17: "%Y%m%d%H%M%S%3f"}
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first", None: "dates"}


class TimeForm(NamedTuple):
    read: Callable[[pl.Series], Stamps]
    clock: bool
    description: str
    order: str | None = None
    wraps: bool = False
    """Whether the times start anew at each midnight."""


def joined(frame: pl.DataFrame, columns: Sequence[str]) -> pl.Series:
    """The time as one column, where the table has the date and the time of day apart."""
    first, *others = (frame[name] for name in columns)
    if not others:
        return first
    parts = [as_text(column).str.strip_chars() for column in (first, *others)]
    if len(parts) == 3 and parts[2].str.contains(r"^\d+$").any():  # an hour and a minute
        parts[1:] = [parts[1] + ":" + parts[2]]
    # A spreadsheet gives a date a midnight, and a time of day a date in 1899.
    day = parts[0].str.replace(r"[T ]0?0:00(:00(\.0+)?)?$", "")
    clock = parts[1].str.replace(r"^(1899|1900|1970)-\d\d-\d\d[T ]", "")
    clock = clock.str.replace(r"^(\d\d?)(\.0)?$", "$1:00").str.replace(r"^(\d\d?)(\d\d)$", "$1:$2")
    for part in parts[2:]:
        clock = clock + " " + part
    return day + " " + clock


def find_form(
    sample: pl.Series, column: Iterable[pl.Series], options: ReadOptions, delimiter: str
) -> TimeForm | None:
    """How the times are written, inferred from a `sample` and if need be the whole `column`."""
    given = options.time_format
    if isinstance(sample.dtype, pl.Datetime):
        return TimeForm(_read_typed, True, "dates")
    if given and "%" in given:
        return TimeForm(partial(_read_by_pattern, given.replace(".%f", "%.f")), True, given)
    cells = [cell for cell in some_cells(sample, 40) if not is_gap(cell)]
    if _most(cells, _is_number) and (given or not _are_dates(cells, sample)):
        if not given and (pattern := _pattern_of_digits(sample)):
            return TimeForm(partial(_read_by_pattern, pattern), True, pattern)
        return _numeric_form(sample, _find_mark(cells, options.decimal, delimiter), given)
    if _most(cells, is_clock):
        return TimeForm(_read_clock, False, "seconds from midnight", wraps=True)
    if not _most(cells, lambda cell: is_date(cell) or cell.isdigit()):
        return None
    order = options.date_order
    if order is None and not all(cell[:4].isdigit() for cell in cells):
        order = find_order(map(as_text, column))
    calendar = Calendar(order or "dmy", has_timezone=bool(options.timezone))
    spell = (
        _with_months if _most(cells, lambda cell: len(cell) == 6 and cell.isdigit()) else as_text
    )
    return TimeForm(lambda text: calendar.read(spell(text)), True, _ORDER_NAMES[order], order)


def _read_by_pattern(pattern: str, column: pl.Series) -> Stamps:
    return read_pattern(as_text(column).str.strip_chars(), pattern)


def _pattern_of_digits(sample: pl.Series) -> str | None:
    """That of stamps which would also pass for epoch numbers, if all of many fit it."""
    cells = set(some_cells(sample))
    pattern = _LONG_STAMPS.get(len(min(cells))) if len(cells) > 20 else None
    if pattern and all(map(str.isdigit, cells)):
        return (
            pattern
            if np.isfinite(_read_by_pattern(pattern, pl.Series([*cells])).times).all()
            else None
        )
    return None


def _most(cells: Sequence[str], test: Callable[[str], object]) -> bool:
    return sum(bool(test(cell)) for cell in cells) > len(cells) / 2


def _is_number(cell: str) -> bool:
    return bool((number := numeral(cell)) and number.unit in ("", "s", "ms"))


def _are_dates(cells: Sequence[str], sample: pl.Series) -> bool:
    """Epoch seconds of 2034 look like compact hours, but not for a hundred in a row."""
    all_cells = (cell for cell in some_cells(sample) if not is_gap(cell))
    return are_compact_dates(cells, sample.name) and (
        len(cells[0]) != 10 or are_compact_dates(list(all_cells), sample.name)
    )


def are_compact_dates(cells: Sequence[str], name: str) -> bool:
    """Whether all are like 20240131 or 2024013123, down to seconds, or in months, 202401.

    With ten digits, years before 1950 are left to be epoch seconds of the years 2027 to 2031.
    """
    monthly = names.words(name) in ("month", "date", "period", "yyyymm")
    day = r"(0[1-9]|1[0-2])(\d\d(([01]\d|2[0-4])([0-5]\d){0,2})?)" + "?" * monthly
    pattern = rf"(?!(18|19[0-4])\d+$(?<=^\d{{10}}))(1[89]|20)\d\d{day}"
    return all(
        re.fullmatch(pattern, cell) and parse_date(f"{cell}01"[:8], "ymd") is not None
        for cell in cells
    )


def _with_months(text: pl.Series) -> pl.Series:
    return as_text(text).str.replace(r"^\s*(\d{4})(\d\d)\s*$", "$1-$2")


def _find_mark(cells: Sequence[str], decimal: str | None, delimiter: str) -> str:
    if mark := DECIMAL_MARKS.get(decimal or "") or proven_mark(map(numeral, cells)):
        return mark
    return "," if delimiter == ";" and all("," in cell for cell in cells) else "."


def _numeric_form(sample: pl.Series, mark: str, given: str | None) -> TimeForm:
    numbers = partial(_numbers, mark=mark)
    seen = numbers(sample).cast(pl.Float64).drop_nulls().drop_nans().to_numpy()
    unit = given or _guess_unit(seen, sample.name)
    if unit == "excel":
        # Few decimals blur a whole second, which then is what was meant.
        whole = bool(np.all(np.abs(seen * DAY - np.round(seen * DAY)) < 0.45))
        step = 1000 if whole and _coarse(seen) else 1
        return TimeForm(lambda text: _read_serials(numbers(text), step), True, "Excel serial days")
    if epoch := EPOCHS.get(unit):
        is_early = not given and unit == "s" and np.median(seen) < _YEAR_2001
        hint = "; for seconds since 2000 give --time-format y2k" * bool(is_early)
        return TimeForm(
            lambda text: _read_epoch(numbers(text), epoch), True, epoch.description + hint
        )
    hint = "; for Excel days give --time-format excel" * (not given and _may_be_serials(seen))
    return TimeForm(lambda text: Stamps(_floats(numbers(text))), False, f"a plain count{hint}")


def _may_be_serials(numbers: np.ndarray) -> bool:
    return bool(len(numbers) and _EXCEL_RANGE[0] < numbers.min() <= numbers.max() < _EXCEL_RANGE[1])


def _coarse(serials: np.ndarray) -> bool:
    """Whether the serials have at most eight decimals, and no two share a second."""
    distinct = np.unique(serials)
    rounded = np.allclose(distinct, np.round(distinct, 8), rtol=0, atol=1e-10)
    return rounded and len(np.unique(np.round(distinct * DAY))) == len(distinct)


def _guess_unit(numbers: np.ndarray, name: str) -> str:
    if not len(numbers):
        return "count"
    least, middle, most = np.quantile(numbers, [0.05, 0.5, 0.95], method="lower").tolist()
    if (unit := common_unit(least, most)) and unit != unix_unit(middle):
        return unit
    if _COUNT_NAME.fullmatch(names.words(name)):
        return "count"
    for unit, (first, last) in (
        _JULIAN_RANGES.items() if JULIAN.fullmatch(names.words(name)) else ()
    ):
        if first < middle < last:
            return unit
    if _may_be_serials(numbers):
        fine = np.abs(numbers * 1000 - np.round(numbers * 1000)).max() > 1e-4
        if re.search("dat[eu]|stamp", name.lower()) or (fine and np.ptp(numbers) < len(numbers)):
            return "excel"
    return unix_unit(middle) or "count"


def _numbers(column: pl.Series, mark: str) -> pl.Series:
    """Whole numbers stay whole, since a float cannot hold nanoseconds since 1970."""
    if column.dtype.is_numeric():
        return column
    text = as_text(column)
    for kind in (pl.Int64, pl.Float64) if mark == "." else (pl.Int64,):
        if (numbers := text.cast(kind, strict=False)).null_count() == text.null_count():
            return numbers
    text = text.str.strip_chars()
    whole = text.cast(pl.Int64, strict=False)
    odd = {cell: numeral(cell) for cell in text.filter(whole.is_null()).drop_nulls().unique()}
    meanings = {cell: number.value(mark) for cell, number in odd.items() if number}
    return mapped(text, meanings, pl.Float64).fill_null(whole) if meanings else whole


def _floats(numbers: pl.Series) -> np.ndarray:
    floats = numbers.cast(pl.Float64).to_numpy()
    return np.where(np.isfinite(floats), floats, np.nan)


def _read_epoch(numbers: pl.Series, epoch: Epoch) -> Stamps:
    if not (numbers.dtype.is_integer() and epoch.nanoseconds < 1000):
        return Stamps(epoch.all_seconds(_floats(numbers)), epoch.is_local)
    times = epoch.all_seconds(numbers.fill_null(0).cast(pl.Int64, strict=False).to_numpy())
    return Stamps(np.where(numbers.is_null().to_numpy(), np.nan, times), epoch.is_local)


def _read_serials(numbers: pl.Series, step_ms: int) -> Stamps:
    steps = np.round((_floats(numbers) - _EXCEL_1970) * (DAY * 1000 / step_ms))
    return Stamps(steps * step_ms / 1000, local=True)


def _read_typed(column: pl.Series) -> Stamps:
    return Stamps(in_seconds(column.dt.epoch("us")), not getattr(column.dtype, "time_zone", None))


def _read_clock(text: pl.Series) -> Stamps:
    parts = split_stamps(as_text(text))
    return Stamps(
        in_seconds(parts.select(pl.when(pl.col("date") == "").then("micros")).to_series())
    )


def unreadable(columns: Sequence[str], example: object) -> InputError:
    return InputError(
        f"the time column {' + '.join(columns)!r} holds {example!r}, which is in no known form;"
        " give --time-format with a pattern such as '%d.%m.%Y %H:%M', --time with another column,"
        " or --time none"
    )
