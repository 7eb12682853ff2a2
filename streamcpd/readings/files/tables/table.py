"""What every tabular format is turned into."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from streamcpd.arrays import Floats
from streamcpd.readings.files.counters import Counters

_GOLDEN = (5**0.5 - 1) / 2


class Table(ABC):
    header: Sequence[str] = ()
    """The header as written, in formats where it can occur again among the rows."""
    delimiter: str = ","
    remark: str = ""
    nested: bool = False
    """Whether a point in a column's name leads into a nested field."""
    is_many_files: bool = False
    partitions: Sequence[str] = ()
    """The columns that the names of folders give, where the table is many files."""

    def heads(self) -> pl.DataFrame:
        """The first rows of each of its files."""
        return next(self.frames())

    def never_varies(self, column: str, value: str) -> bool:
        """True only where the format can show that quickly, without parsing its rows."""
        return False

    def add_remark(self, text: str) -> None:
        self.remark = "; ".join(filter(None, [self.remark, text]))

    @abstractmethod
    def frames(self, counters: Counters | None = None) -> Iterator[pl.DataFrame]:
        """The rows from the first, in columns that are text unless the format has types.

        Without a `counters` this is a look ahead, which in a pipe sees only what has come so far.
        """


def stacked(frames: Sequence[pl.DataFrame]) -> pl.DataFrame:
    return frames[0] if len(frames) == 1 else pl.concat(frames, how="diagonal_relaxed")


def as_text(column: pl.Series) -> pl.Series:
    return column.cast(pl.String)


def some_cells(column: pl.Series, most: int = 200) -> list[str]:
    """Cells that are not empty, spread over the column."""
    filled = column.drop_nulls() if column.has_nulls() else column
    if len(filled) <= most:
        cells = filled.to_list()
    else:  # Uneven strides, so that sensors that take turns are all seen.
        cells = list(
            map(filled.item, sorted({int(n * _GOLDEN % 1 * len(filled)) for n in range(most)}))
        )
    return [cell for value in cells if (cell := str(value).strip())]


def some_numbers(column: pl.Series, most: int) -> Floats:
    """As `some_cells`, for a column that has a numeric type."""
    numbers = (column.drop_nulls() if column.has_nulls() else column).to_numpy()
    if len(numbers) > most:
        numbers = numbers[(np.arange(most) * _GOLDEN % 1 * len(numbers)).astype(int)]
    return numbers[np.isfinite(numbers)].astype(np.float64)


def mapped(text: pl.Series, meanings: dict, kind: type[pl.DataType]) -> pl.Series:
    """Look up each value, with null for those that have no meaning."""
    known = {word: meaning for word, meaning in meanings.items() if meaning is not None}
    if not known:
        return pl.repeat(None, len(text), dtype=kind, eager=True)
    return text.replace_strict(known, default=None, return_dtype=kind)


def rough_numbers(column: pl.Series) -> Floats:
    """The column as numbers, without any unit, well enough to infer its role."""
    if column.dtype.is_numeric():
        return column.cast(pl.Float64).to_numpy()
    text = as_text(column).str.strip_chars().str.replace(",", ".", literal=True)
    if (numbers := text.cast(pl.Float64, strict=False)).null_count() > text.null_count():
        numbers = text.str.replace(r"(\d) ?[^\d\s:/.-]{1,8}$", "$1").cast(pl.Float64, strict=False)
    return numbers.to_numpy()
