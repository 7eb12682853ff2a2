"""A header's cells as distinct names of columns."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import accumulate, zip_longest
from typing import NamedTuple

from streamcpd.errors import InputError
from streamcpd.readings import names
from streamcpd.readings.files import limits
from streamcpd.readings.files.columns.cells import is_clock, is_date, is_datum
from streamcpd.readings.files.text_tables.first_rows import (
    Cells,
    cell_at,
    is_comment,
    is_ruler,
    is_units,
    uncommented,
)


class Header(NamedTuple):
    names: list[str]
    """Distinct and trimmed."""
    written: Cells
    """As in the file; empty where it has no header."""
    first_row: int


def completed(above: Sequence[Cells], position: int) -> Cells:
    """The header, joined with the line above or below it if that tells like names apart."""
    header = uncommented(above[position])
    if _flaws(header):
        for at in (position - 1, position + 1):
            other = above[at] if 0 <= at < len(above) else []
            if is_comment(other) or is_units(other) or is_ruler(other) or any(map(is_datum, other)):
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


def aligned(written: Cells, body: list[Cells], filled: int) -> Cells:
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


def named_header(written: Cells, width: int, first_row: int) -> Header:
    limits.check_width(len(written))
    distinct: dict[str, None] = {}
    uses: Counter[str] = Counter()
    for at in range(max(width, len(written))):
        base = " ".join(cell_at(written, at).split()) or f"column{at + 1}"
        name = base
        while name in distinct:
            uses[base] += 1
            name = f"{base}_{uses[base] + 1}"
        distinct[name] = None
    return Header(["value"] if width == 1 and not written else list(distinct), written, first_row)
