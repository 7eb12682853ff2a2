"""Rows that are no data: empty ones, repeated headers, totals and footers."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from streamcpd.arrays import Bools
from streamcpd.errors import InputError
from streamcpd.readings.files.columns.cells import is_gap, numeral
from streamcpd.readings.files.counters import Counters

_SUMMARIES = ("total", "totals", "sum", "average", "mean", "summe", "gesamt")
_FOOTER_ROWS = 3
_TELLING_COLUMNS = 4
_NO_DATA = "line(s) without data left out"


def data_rows(frame: pl.DataFrame, header: Sequence[str], counters: Counters) -> pl.DataFrame:
    """Drop what can be told from the first column. In a lone column, an empty row is a gap."""
    frame = _without_dated_headers(frame, header, counters)
    if not frame.width or frame.dtypes[0] != pl.String or _is_plain(frame, header):
        return frame
    headings = [_plain(cell) for cell in header]
    words = frame.to_series().fill_null("").str.strip_chars().str.to_lowercase()
    dropped = np.zeros(len(frame), bool)
    if frame.width > 1 and (words == "").any():
        blank = pl.all().cast(pl.String).str.strip_chars().fill_null("") == ""
        dropped |= frame.select(pl.all_horizontal(blank)).to_series().to_numpy()
    marked = words.is_in([*filter(None, headings), *_SUMMARIES]).to_numpy()
    if headings and not headings[0] and frame.width > 1 and len(headings) > 1:
        marked = marked | (frame.to_series(1) == header[1]).fill_null(False).to_numpy()
    for row in np.flatnonzero(marked & ~dropped).tolist():
        dropped[row] = _is_no_data(frame, row, headings, counters)
    return frame.filter(~dropped)


def _without_dated_headers(
    frame: pl.DataFrame, header: Sequence[str], counters: Counters
) -> pl.DataFrame:
    """`sar` repeats its header with the time of day in front."""
    if not 2 < len(header) <= frame.width or header[0] != "time" or frame.dtypes[0] != pl.String:
        return frame
    repeats = (frame.to_series(len(header) - 1) == header[-1]).fill_null(False)
    if not repeats.any():
        return frame
    repeats &= (frame.to_series(1) == header[1]).fill_null(False)
    counters.add("repeated header(s) left out", int(repeats.sum()))
    return frame.filter(~repeats)


def _is_plain(frame: pl.DataFrame, header: Sequence[str]) -> bool:
    """Whether a column in which every row begins with a digit can skip the slower checks."""
    for at, column in enumerate(frame.get_columns()[:_TELLING_COLUMNS]):
        if column.dtype != pl.String or column.has_nulls():
            continue
        if str(column.min()) >= "0" and str(column.max())[:1] <= "9":
            last = map(_plain, frame.to_series()[-_FOOTER_ROWS:])
            is_like_a_name = "".join(header[at : at + 1])[:1].isdigit()
            return not at or not (is_like_a_name or any(cell in _SUMMARIES for cell in last))
    return False


def _plain(cell: object) -> str:
    return " ".join(str(cell or "").lower().split())


def _is_no_data(frame: pl.DataFrame, row: int, headings: list[str], counters: Counters) -> bool:
    cells = [_plain(cell) for cell in frame.row(row)]
    if cells[: len(headings)] == headings and headings:
        counters.add("repeated header(s) left out")
        return True
    named = [cell for cell in cells if cell]
    if (
        len(named) > 1
        and sum(cell in headings for cell in named) > 1
        and not any(map(numeral, named))
    ):
        if [cell for cell in headings if cell] != named:
            raise InputError(
                f"a second header ({', '.join(named[:8])}) names other columns than the first, or"
                " in another order; split the file there"
            )
        return True
    # A sensor may be called Total, but then it has more than one row, and a time.
    if cells[0] in _SUMMARIES and row >= len(frame) - _FOOTER_ROWS and not _recurs(frame, row):
        counters.add(_NO_DATA, 1, repr(frame.item(row, 0)))
        return True
    return False


def _recurs(frame: pl.DataFrame, row: int) -> bool:
    return len(frame) < 4 or (frame.to_series() == frame.item(row, 0)).sum() > 1


def undated_readings(
    frame: pl.DataFrame,
    written: pl.Series,
    undated: Bools,
    measured: Sequence[str],
    counters: Counters,
) -> Bools:
    """Which rows to keep: one without a time needs a number, and no word in the time's place."""
    kept = ~undated
    times = written.cast(pl.String).filter(undated).fill_null("")
    rows = frame.filter(undated).iter_rows(named=True)
    for row, time, cells in zip(np.flatnonzero(undated), times, rows, strict=True):
        stamp_like = is_gap(time) or time.strip()[0].isdigit()
        is_summary = _plain(next(iter(cells.values()))) in _SUMMARIES
        has_number = any(numeral(str(cells[name])) for name in measured)
        kept[row] = stamp_like and has_number and not is_summary
        what = "row(s) without a readable time" if kept[row] else _NO_DATA
        counters.add(what, 1, repr(time) if time else None)
    return kept
