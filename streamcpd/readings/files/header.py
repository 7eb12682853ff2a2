"""Where a table begins among the first rows of a file or sheet, and its columns' names."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import accumulate, islice, takewhile, zip_longest
from statistics import median_low
from typing import NamedTuple

from streamcpd.errors import InputError
from streamcpd.readings import names
from streamcpd.readings.files import limits
from streamcpd.readings.files.cells import is_clock, is_date, is_datum, is_gap, is_word, numeral
from streamcpd.readings.files.log import NoNumbersError
from streamcpd.readings.files.units import is_unit

Cells = list[str]

FIRST_ROWS = 1000
"""How far down the header may be."""
COMMENT = r"(?:#(?!#|N/A|NV\b|[A-Z/0]+[!?])|##+[^#,;\t\n]|//|```|%[ %])"

_MOST_DETAILS = 10
_BODY_ROWS, _BODY_CELLS = 30, 3000
_COMMENT = re.compile(COMMENT)
_NUMBER_SIGN = "\N{NUMERO SIGN}"
"""Stands in for a first column named `#`, so that its line is not taken for a comment."""
_RULER = re.compile(r"[-=_+:]{3,}|")
_WIDTH = re.compile(r"\d{1,3}[sdn]")  # as in the RDB format: 5s, 20d, 14n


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
    rows = [[_NUMBER_SIGN, *row[1:]] if shape.is_numbered_by_sign(row) else row for row in rows]
    if not shape.typed and line is None:
        first = next(row for row, cells in enumerate(rows) if _is_filled(cells))
        return _named(rows[first], width, first + 1)
    first_row = shape.first_data_row(rows, line or 0)
    if line is not None:
        written = _uncommented(rows[line - 1]) if line else []
    else:
        written = shape.best_header(rows[:first_row])
    written = ["#" if cell == _NUMBER_SIGN else cell for cell in written]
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
        self._body = body

    def is_numbered_by_sign(self, row: Cells) -> bool:
        """Whether a row that begins with `#` has it over a column of row numbers."""
        return (
            _cell(row, 0).strip() == "#"
            and 1 < self.filled <= len(row) <= max(map(len, self._body))
            and all(each[0].strip().isdecimal() for each in self._body)
        )

    def first_data_row(self, rows: Sequence[Cells], start: int) -> int:
        found = list(islice((r for r in range(start, len(rows)) if self._is_data(rows[r])), 30))
        if not found:
            return len(rows)
        if not start and self._width > 1:
            found = self._after_details(rows, found)
            if (header := self._dated_header(rows, found)) is not None:
                return header + 1
        first = found[0]
        while first > start + (self._width > 1) and self._is_faulty(
            rows[first - 1], rows[: first - 1]
        ):
            first -= 1
        return first

    def _after_details(self, rows: Sequence[Cells], found: list[int]) -> list[int]:
        """Details of the export can look like data, but then the header is still to come."""
        reach = found[min(_MOST_DETAILS, len(found) - 1)]
        headers = [at for at in range(reach) if self._is_header(rows[at])]
        # A header may also recur among the rows, but not with other names after a divider.
        later = (
            at
            for at in headers[1:]
            if self._is_divider(rows[at - 1]) and rows[at] != rows[headers[0]]
        )
        header = max(later, default=headers[0] if headers else 0)
        return [row for row in found if row >= header]

    def _dated_header(self, rows: Sequence[Cells], found: list[int]) -> int | None:
        """Where no other header is, one that begins with a time and comes before any number."""
        if any(map(self._is_header, rows[: found[0]])):
            return None
        wordy = takewhile(
            lambda at: not any(numeral(_cell(rows[at], column)) for column in self.typed[:2]),
            found[:-1],
        )
        return max((at for at in wordy if self._is_dated_header(rows[at])), default=None)

    def best_header(self, above: Sequence[Cells]) -> Cells:
        dividers = [at for at, row in enumerate(above) if self._is_divider(row)]
        candidates = [
            (self._merit(row, is_adjacent=position > max(dividers, default=-1)), position)
            for position, row in enumerate(above)
            if self._spans(row)
        ]
        if candidates:
            header = _completed(above, max(candidates)[1])
            return ["time", *header[1:]] if self._is_dated_header(header) else header
        nearest = above[-1] if above and not is_comment(above[-1]) else []
        return nearest if _reach(nearest) > 1 and not any(map(is_datum, nearest)) else []

    def _is_data(self, row: Cells) -> bool:
        if is_comment(row) or 2 * len(row) <= self._width or _is_numbering(row) or _is_widths(row):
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
        if _is_widths(row) or (marks and _is_ruler(row) and self._width > 1):
            return False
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

    def _is_dated_header(self, row: Cells) -> bool:
        """Whether it is a time and then names, as `sar` and serial monitors write them."""
        others = [_cell(row, at) for at in self.typed[1:]]
        return (
            (is_clock(_cell(row, 0)) or is_date(_cell(row, 0)))
            and self.filled <= len(row) <= self._width
            and 1 < len(set(others)) == len(others)
            and all(map(is_word, others))
        )

    def _is_divider(self, row: Cells) -> bool:
        """Whether it is a line such as `***End_of_Header***`, which ends a block of details."""
        return _is_filled(row) and not (is_comment(row) or _is_ruler(row) or self._spans(row))

    def _may_be_time(self, at: int) -> bool:
        cells = [_cell(row, at) for row in self._body]
        numbers = [number.value(".") for number in map(numeral, cells) if number]
        return not at or numbers in (sorted(numbers), sorted(numbers, reverse=True))

    def _merit(self, row: Cells, is_adjacent: bool) -> tuple[int, ...]:
        own = _uncommented(row)
        cells = [cell.strip() for cell in own if cell.strip()]
        return (
            not _is_ruler(row),
            not any(map(is_date, cells)),
            not is_comment(row),
            not all(is_unit(cell) or names.words(cell) == "date" for cell in cells),
            not any(map(is_datum, cells)),
            any(names.is_time(cell) and self._may_be_time(at) for at, cell in enumerate(own)),
            is_adjacent,
            not (is_comment(row) and _is_units(own)),
            len(set(cells)),
        )


def _completed(above: Sequence[Cells], position: int) -> Cells:
    """The header, joined with the line above or below it if that tells like names apart."""
    header = _uncommented(above[position])
    if _flaws(header):
        for at in (position - 1, position + 1):
            other = above[at] if 0 <= at < len(above) else []
            if (
                is_comment(other)
                or _is_units(other)
                or _is_ruler(other)
                or any(map(is_datum, other))
            ):
                continue
            joined = _stacked(other, header) if at < position else _stacked(header, other)
            if len(other) <= len(header) and _flaws(joined) < _flaws(header):
                return joined
    return header


def _flaws(header: Cells) -> int:
    """How many names are empty or repeated. The first column often rightly has none."""
    cells = [cell.strip() for cell in header[1:]]
    return len(cells) - len(set(filter(None, cells)))


def _stacked(upper: Cells, lower: Cells) -> Cells:
    """Join two lines. A group's name, as of merged cells, also stands over repeated names."""
    pairs = [(a.strip(), b.strip()) for a, b in zip_longest(upper, lower, fillvalue="")]
    uses = Counter(low for _, low in pairs)
    groups: Iterator[str] = accumulate([up for up, _ in pairs], lambda earlier, up: up or earlier)
    return [
        low if names.is_time(low) else f"{group if low and uses[low] > 1 else up} {low}".strip()
        for (up, low), group in zip(pairs, groups, strict=True)
    ]


def _is_units(row: Cells) -> bool:
    cells = [cell.strip() for cell in row if cell.strip()]
    return 3 * sum(map(is_unit, cells)) > 2 * len(cells)


def _is_ruler(row: Cells) -> bool:
    return all(_RULER.fullmatch(cell.strip()) for cell in row)


def _is_widths(row: Cells) -> bool:
    return len(row) > 1 and all(map(_WIDTH.fullmatch, row))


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
