"""What one of a table's first rows is: a comment, units, a ruler, or part of the body."""

import re
from collections.abc import Sequence
from itertools import islice

from streamcpd.readings.files.columns.cells import is_datum
from streamcpd.readings.units import is_unit

Cells = list[str]
COMMENT = r"(?:#(?!#|N/A|NV\b|[A-Z/0]+[!?])|##+[^#,;\t\n]|//|```|%[ %])"
_BODY_ROWS, _BODY_CELLS = 30, 3000
_COMMENT = re.compile(COMMENT)
_RULER = re.compile(r"[-=_+:]{3,}|")
_WIDTH = re.compile(r"\d{1,3}[sdn]")  # as in the RDB format: 5s, 20d, 14n


def is_comment(row: Cells) -> bool:
    return bool(row) and bool(_COMMENT.match(row[0].lstrip()))


def last_rows(rows: Sequence[Cells]) -> list[Cells]:
    """The last few that are neither empty nor comments, and so are data if any are."""
    backwards = (row for row in reversed(rows) if is_filled(row) and not is_comment(row))
    filled = list(islice(backwards, 2 * _BODY_ROWS))[::-1] or list(filter(is_filled, rows))
    most = max(5, min(_BODY_ROWS, _BODY_CELLS // max(map(len, filled[-5:]), default=1)))
    return filled[len(filled) // 2 :][-most:]


def body_of(rows: Sequence[Cells]) -> list[Cells]:
    recent = last_rows(rows)
    return [row for row in recent if any(map(is_datum, row))] or recent


def is_units(row: Cells) -> bool:
    cells = [cell.strip() for cell in row if cell.strip()]
    return 3 * sum(map(is_unit, cells)) > 2 * len(cells)


def is_ruler(row: Cells) -> bool:
    return all(_RULER.fullmatch(cell.strip()) for cell in row)


def is_widths(row: Cells) -> bool:
    return len(row) > 1 and all(map(_WIDTH.fullmatch, row))


def is_filled(row: Cells) -> bool:
    return any(map(str.strip, row))


def cell_at(row: Cells, at: int) -> str:
    return row[at] if at < len(row) else ""


def reach_of(row: Cells) -> int:
    return next((at for at in range(len(row), 0, -1) if row[at - 1].strip()), 0)


def is_numbering(row: Cells) -> bool:
    """pandas names columns 0, 1, 2 and leaves the index without a name."""
    return len(row) > 1 and row == ["", *map(str, range(len(row) - 1))]


def uncommented(row: Cells) -> Cells:
    if not is_comment(row):
        return row
    first = row[0].strip().lstrip("#/% ")
    return [first, *row[1:]] if first else row[1:]
