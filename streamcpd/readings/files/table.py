"""What every tabular format is turned into."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

import polars as pl

from streamcpd.readings.files.tally import Tally


class Table(ABC):
    header: Sequence[str] = ()
    """The header as written, in formats where it can occur again among the rows."""
    delimiter: str = ","
    remark: str = ""
    nested: bool = False
    """Whether a point in a column's name leads into a nested field."""

    @abstractmethod
    def frames(self, tally: Tally | None = None) -> Iterator[pl.DataFrame]:
        """The rows from the first, in columns that are text unless the format has types.

        Without a `tally` this is a look ahead, which in a pipe sees only what has come so far.
        """


def stacked(frames: Sequence[pl.DataFrame]) -> pl.DataFrame:
    return frames[0] if len(frames) == 1 else pl.concat(frames, how="diagonal_relaxed")


def as_text(column: pl.Series) -> pl.Series:
    return column.cast(pl.String)


def some_cells(column: pl.Series, most: int = 200) -> list[str]:
    """Cells that are not empty, spread over the column."""
    filled = column.drop_nulls()
    spread = as_text(filled.gather_every(len(filled) // most + 1))
    return [cell for cell in map(str.strip, spread.to_list()) if cell]
