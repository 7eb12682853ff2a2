"""Where a table begins among the first rows of a file or sheet, and which row is its header."""

from collections import Counter
from collections.abc import Sequence
from itertools import islice, takewhile
from statistics import median_low

from streamcpd.errors import InputError
from streamcpd.readings import names
from streamcpd.readings.files import limits
from streamcpd.readings.files.columns.cells import (
    is_clock,
    is_date,
    is_datum,
    is_gap,
    is_word,
    numeral,
)
from streamcpd.readings.files.log import NoNumbersError
from streamcpd.readings.files.text_tables.first_rows import (
    Cells,
    body_of,
    cell_at,
    is_comment,
    is_filled,
    is_numbering,
    is_ruler,
    is_units,
    is_widths,
    reach_of,
    uncommented,
)
from streamcpd.readings.files.text_tables.header_names import (
    Header,
    aligned,
    completed,
    named_header,
)
from streamcpd.readings.units import is_unit

FIRST_ROWS = 1000
"""How far down the header may be."""
_MOST_DETAILS = 10
_NUMBER_SIGN = "\N{NUMERO SIGN}"
"""Stands in for a first column named `#`, so that its line is not taken for a comment."""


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
    if line is None:
        shape.refuse_transposed(rows)
    if not shape.typed and line is None:
        first = next(row for row, cells in enumerate(rows) if is_filled(cells))
        return named_header(rows[first], width, first + 1)
    first_row = shape.first_data_row(rows, line or 0)
    if line is not None:
        written = uncommented(rows[line - 1]) if line else []
    else:
        written = shape.best_header(rows[:first_row])
    written = ["#" if cell == _NUMBER_SIGN else cell for cell in written]
    return named_header(aligned(written, body, shape.filled), width, first_row)


class _Shape:
    """What the rows of data look like."""

    def __init__(self, body: list[Cells], width: int) -> None:
        self._width = width
        self.filled = median_low(map(reach_of, body))
        data = Counter(at for row in body for at, cell in enumerate(row) if is_datum(cell))
        words = Counter(at for row in body for at, cell in enumerate(row) if is_word(cell))
        self.typed = sorted(at for at in data if data[at] >= words[at] and at < width)
        """The columns of numbers and times."""
        self._dated = [
            at for at in self.typed if all(is_date(cell_at(row, at)) for row in body[:3])
        ]
        self._body = body

    def is_numbered_by_sign(self, row: Cells) -> bool:
        """Whether a row that begins with `#` has it over a column of row numbers."""
        return (
            cell_at(row, 0).strip() == "#"
            and 1 < self.filled <= len(row) <= max(map(len, self._body))
            and all(each[0].strip().isdecimal() for each in self._body)
        )

    def refuse_transposed(self, rows: Sequence[Cells]) -> None:
        """Raise `InputError` if the times run along a row, with one sensor on each line below."""
        for row in rows[:_MOST_DETAILS] if self._width > _MOST_DETAILS and not self._dated else ():
            if len(row) == self._width and all(map(is_date, row[-_MOST_DETAILS:])):
                raise InputError(
                    f"its times run along a row ({row[-2]}, {row[-1]}); transpose it, so that"
                    " each time has a line"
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
        # A header may also recur among the rows, but not with other names after a divider or a gap.
        later = (
            at
            for at in headers[1:]
            if (self._is_divider(rows[at - 1]) or not is_filled(rows[at - 1]))
            and rows[at] != rows[headers[0]]
        )
        header = max(later, default=headers[0] if headers else 0)
        return [row for row in found if row >= header]

    def _dated_header(self, rows: Sequence[Cells], found: list[int]) -> int | None:
        """Where no other header is, one that begins with a time and comes before any number."""
        if any(map(self._is_header, rows[: found[0]])):
            return None
        wordy = takewhile(
            lambda at: not any(numeral(cell_at(rows[at], column)) for column in self.typed[:2]),
            found[:-1],
        )
        return max((at for at in wordy if self._is_dated_header(rows[at])), default=None)

    def best_header(self, above: Sequence[Cells]) -> Cells:
        dividers = [at for at, row in enumerate(above) if self._is_divider(row)]
        candidates = [
            (self._header_score(row, is_adjacent=position > max(dividers, default=-1)), position)
            for position, row in enumerate(above)
            if self._spans(row)
        ]
        if candidates:
            header = completed(above, max(candidates)[1])
            return ["time", *header[1:]] if self._is_dated_header(header) else header
        nearest = above[-1] if above and not is_comment(above[-1]) else []
        return nearest if reach_of(nearest) > 1 and not any(map(is_datum, nearest)) else []

    def _is_data(self, row: Cells) -> bool:
        if is_comment(row) or 2 * len(row) <= self._width or is_numbering(row) or is_widths(row):
            return False
        if not any(char.isdigit() for cell in row for char in cell) and any(
            map(names.is_time, row)
        ):
            return False  # Its other names may be words such as On or No.
        if self._dated and is_word(cell_at(row, self._dated[0])):
            return False
        cells = [cell_at(row, at) for at in self.typed[:50]]
        first = cell_at(row, self.typed[0]) if self.typed else ""
        return is_datum(first) or (any(map(is_datum, cells)) and not any(map(is_word, cells)))

    def _is_faulty(self, row: Cells, above: Sequence[Cells]) -> bool:
        """Whether it is a row of data, though its values are missing or the first is a word."""
        marks = [cell.strip() for cell in row if cell.strip()]
        if is_widths(row) or (marks and is_ruler(row) and self._width > 1):
            return False
        if self._width == 1:
            return all(map(is_gap, marks)) and (
                bool(marks) or any(map(self._is_header, above[-1:]))
            )
        typed = [cell_at(row, at).strip() for at in self.typed]
        if any(map(numeral, typed)) and not names.is_time(typed[0]):
            return any(map(self._is_header, above[-1:]))
        return bool(marks) and all(is_gap(c) and c != "-" for c in typed) and self._spans(row)

    def _is_header(self, row: Cells) -> bool:
        named = sum(is_word(cell_at(row, at)) for at in self.typed)
        return named == len(self.typed) and not is_comment(row) and self._spans(row)

    def _spans(self, row: Cells) -> bool:
        cells = uncommented(row)
        if is_comment(row):
            is_setting = any(cell == "=" or cell.endswith(":") for cell in cells)
            return 1 < self.filled <= reach_of(cells) <= self._width and not is_setting
        named = sum(bool(cell.strip()) for cell in cells)
        return len(cells) >= self.filled and 2 * named >= min(self.filled, 2 * len(self.typed)) > 0

    def _is_dated_header(self, row: Cells) -> bool:
        """Whether it is a time and then names, as `sar` and serial monitors write them."""
        others = [cell_at(row, at) for at in self.typed[1:]]
        return (
            (is_clock(cell_at(row, 0)) or is_date(cell_at(row, 0)))
            and self.filled <= len(row) <= self._width
            and 1 < len(set(others)) == len(others)
            and all(map(is_word, others))
        )

    def _is_divider(self, row: Cells) -> bool:
        """Whether it is a line such as `***End_of_Header***`, which ends a block of details."""
        return is_filled(row) and not (is_comment(row) or is_ruler(row) or self._spans(row))

    def _may_be_time(self, at: int) -> bool:
        cells = [cell_at(row, at) for row in self._body]
        numbers = [number.value(".") for number in map(numeral, cells) if number]
        return not at or numbers in (sorted(numbers), sorted(numbers, reverse=True))

    def _header_score(self, row: Cells, is_adjacent: bool) -> tuple[int, ...]:
        own = uncommented(row)
        cells = [cell.strip() for cell in own if cell.strip()]
        return (
            not is_ruler(row),
            not any(map(is_date, cells)),
            not is_comment(row),
            not all(is_unit(cell) or names.words(cell) == "date" for cell in cells),
            not any(map(is_datum, cells)),
            any(names.is_time(cell) and self._may_be_time(at) for at, cell in enumerate(own)),
            is_adjacent,
            not (is_comment(row) and is_units(own)),
            len(set(cells)),
        )
