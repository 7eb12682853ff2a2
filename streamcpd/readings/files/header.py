"""Where a table begins among the first rows of a file or sheet, and its columns' names."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice
from statistics import median_low
from typing import NamedTuple

from streamcpd.errors import InputError
from streamcpd.readings import names
from streamcpd.readings.files import limits
from streamcpd.readings.files.cells import is_clock, is_date, is_datum, is_gap, is_word, numeral
from streamcpd.readings.files.log import NoNumbersError

Cells = list[str]

FIRST_ROWS = 1000
"""How far down the header may be."""
COMMENT = r"(?:#(?!#|N/A|NV\b|[A-Z/0]+[!?])|##+[^#,;\t\n]|//|```|%[ %])"

_BODY_ROWS, _BODY_CELLS = 30, 3000
_COMMENT = re.compile(COMMENT)
_UNIT = re.compile(
    r"[(\[].*|.*[%°/].*|-|(deg\w* ?\w*|rpm|bar|mbar|psi|utc|ts|rn|avg|smp|sec|min|units?|volts?)"
    r"|[kmµunhM]?(m|s|g|l|v|a|w|wh|pa|hz|k|c|f|n|j|h)[23²³]?|ppm|ppb|db|lux|[ymdhs:. -]{5,}"
    r"|celsius|fahrenheit|kelvin|percent|pascal|(amp|watt|lit(re|er)|met(re|er)|second)s?",
    re.IGNORECASE,
)


class Header(NamedTuple):
    names: list[str]
    """Distinct and trimmed."""
    written: Cells
    """As in the file; empty where it has no header."""
    first_row: int


def is_comment(row: Cells) -> bool:
    return bool(row) and bool(_COMMENT.match(row[0].lstrip()))


def last_rows(rows: Sequence[Cells]) -> list[Cells]:
    """The last few that are neither empty nor comments, and so are data if any are."""
    backwards = (row for row in reversed(rows) if _is_filled(row) and not is_comment(row))
    filled = list(islice(backwards, 2 * _BODY_ROWS))[::-1] or list(filter(_is_filled, rows))
    most = max(5, min(_BODY_ROWS, _BODY_CELLS // max(map(len, filled[-5:]), default=1)))
    return filled[len(filled) // 2 :][-most:]


def body_of(rows: Sequence[Cells]) -> list[Cells]:
    recent = last_rows(rows)
    return [row for row in recent if any(map(is_datum, row))] or recent


def find_header(rows: Sequence[Cells], line: int | None = None) -> Header:
    """Take the header from `line` (0 for none), or else find it."""
    if not (body := body_of(rows)):
        raise NoNumbersError("it is empty")
    width = median_low(map(len, body))
    limits.check_width(width)
    if line is not None and line > len(rows):
        raise InputError(f"--header {line}: there is no such line among the first {len(rows):,}")
    shape = _Shape(body, width)
    if not shape.typed and line is None:
        first = next(row for row, cells in enumerate(rows) if _is_filled(cells))
        return _named(rows[first], width, first + 1)
    first_row = shape.first_data_row(rows, line or 0)
    if line is not None:
        written = _uncommented(rows[line - 1]) if line else []
    else:
        written = shape.best_header(rows[:first_row])
    return _named(_aligned(written, body, shape.filled), width, first_row)


class _Shape:
    """What the rows of data look like."""

    def __init__(self, body: list[Cells], width: int) -> None:
        self._width = width
        self.filled = median_low(map(_reach, body))
        data = Counter(at for row in body for at, cell in enumerate(row) if is_datum(cell))
        words = Counter(at for row in body for at, cell in enumerate(row) if is_word(cell))
        self.typed = sorted(at for at in data if data[at] >= words[at] and at < width)
        """The columns of numbers and times."""
        self._dated = [at for at in self.typed if all(is_date(_cell(row, at)) for row in body[:3])]

    def first_data_row(self, rows: Sequence[Cells], start: int) -> int:
        found = list(islice((r for r in range(start, len(rows)) if self._is_data(rows[r])), 30))
        if not found:
            return len(rows)
        # Details of the export can look like data, but then the header is still to come.
        if not start and not any(map(self._is_header, rows[: found[0]])):
            header = next((row for row in range(found[-1]) if self._is_header(rows[row])), 0)
            if sum(row < header for row in found) <= 10 and self._width > 1:
                found = [row for row in found if row >= header]
        first = found[0]
        while first > start + (self._width > 1) and self._is_faulty(
            rows[first - 1], rows[: first - 1]
        ):
            first -= 1
        return first

    def best_header(self, above: Sequence[Cells]) -> Cells:
        candidates = [
            (self._merit(row), position, _uncommented(row))
            for position, row in enumerate(above)
            if self._spans(row)
        ]
        if candidates:
            return max(candidates)[2]
        nearest = above[-1] if above and not is_comment(above[-1]) else []
        return nearest if _reach(nearest) > 1 and not any(map(is_datum, nearest)) else []

    def _is_data(self, row: Cells) -> bool:
        if is_comment(row) or 2 * len(row) <= self._width or _is_numbering(row):
            return False
        if not any(char.isdigit() for cell in row for char in cell) and any(
            map(names.is_time, row)
        ):
            return False  # Its other names may be words such as On or No.
        if self._dated and is_word(_cell(row, self._dated[0])):
            return False
        cells = [_cell(row, at) for at in self.typed[:50]]
        first = _cell(row, self.typed[0]) if self.typed else ""
        return is_datum(first) or (any(map(is_datum, cells)) and not any(map(is_word, cells)))

    def _is_faulty(self, row: Cells, above: Sequence[Cells]) -> bool:
        """Whether it is a row of data, though its values are missing or the first is a word."""
        marks = [cell.strip() for cell in row if cell.strip()]
        if self._width == 1:
            return all(map(is_gap, marks)) and (
                bool(marks) or any(map(self._is_header, above[-1:]))
            )
        typed = [_cell(row, at).strip() for at in self.typed]
        if any(map(numeral, typed)) and not names.is_time(typed[0]):
            return any(map(self._is_header, above[-1:]))
        return bool(marks) and all(is_gap(c) and c != "-" for c in typed) and self._spans(row)

    def _is_header(self, row: Cells) -> bool:
        named = sum(is_word(_cell(row, at)) for at in self.typed)
        return named == len(self.typed) and not is_comment(row) and self._spans(row)

    def _spans(self, row: Cells) -> bool:
        cells = _uncommented(row)
        if is_comment(row):
            return 1 < self.filled <= _reach(cells) <= self._width
        named = sum(bool(cell.strip()) for cell in cells)
        return len(cells) >= self.filled and 2 * named >= min(self.filled, 2 * len(self.typed)) > 0

    def _merit(self, row: Cells) -> tuple[int, ...]:
        cells = [cell.strip() for cell in _uncommented(row) if cell.strip()]
        return (
            not any(map(is_date, cells)),
            not is_comment(row),
            not all(_UNIT.fullmatch(cell) or names.words(cell) == "date" for cell in cells),
            not any(map(is_datum, cells)),
            any(map(names.is_time, cells)),
            len(set(cells)),
        )


def _is_filled(row: Cells) -> bool:
    return any(map(str.strip, row))


def _cell(row: Cells, at: int) -> str:
    return row[at] if at < len(row) else ""


def _reach(row: Cells) -> int:
    return next((at for at in range(len(row), 0, -1) if row[at - 1].strip()), 0)


def _is_numbering(row: Cells) -> bool:
    """pandas names columns 0, 1, 2 and leaves the index without a name."""
    return len(row) > 1 and row == ["", *map(str, range(len(row) - 1))]


def _uncommented(row: Cells) -> Cells:
    if not is_comment(row):
        return row
    first = row[0].strip().lstrip("#/% ")
    return [first, *row[1:]] if first else row[1:]


def _aligned(written: Cells, body: list[Cells], filled: int) -> Cells:
    """Give a name to the one column that a header may rightly lack."""
    if not written or len(written) >= filled:
        return written
    if len(written) == filled - 1:
        row = body[0]
        for at in range(len(row) - 1):
            if is_date(row[at]) and is_clock(row[at + 1]):
                return [*written[: at + 1], "time of day", *written[at + 1 :]]
        if not names.is_time(written[0]) and _counts_up([each[0] for each in body]):
            return ["", *written]
    raise InputError(
        f"its header names {len(written)} columns, but its rows have {filled}, as in"
        f" {body[0][:8]}. If numbers hold the delimiter, quote them or export with another;"
        " otherwise give --delimiter, or --header LINE (0 for none)"
    )


def _counts_up(cells: Cells) -> bool:
    if len(cells) < 2 or not all(cell.isdecimal() and len(cell) < 19 for cell in cells):
        return False
    return list(map(int, cells)) == list(range(int(cells[0]), int(cells[0]) + len(cells)))


def _named(written: Cells, width: int, first_row: int) -> Header:
    limits.check_width(len(written))
    distinct: dict[str, None] = {}
    uses: Counter[str] = Counter()
    for at in range(max(width, len(written))):
        base = " ".join(_cell(written, at).split()) or f"column{at + 1}"
        name = base
        while name in distinct:
            uses[base] += 1
            name = f"{base}_{uses[base] + 1}"
        distinct[name] = None
    return Header(["value"] if width == 1 and not written else list(distinct), written, first_row)
