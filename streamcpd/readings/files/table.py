"""What every tabular format is turned into."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

import polars as pl

from streamcpd.readings.files.tally import Tally

_GOLDEN = (5**0.5 - 1) / 2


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
    filled = column.drop_nulls() if column.has_nulls() else column
    if len(filled) <= most:
        cells = filled.to_list()
    else:  # Uneven strides, so that sensors that take turns are all seen.
        cells = list(
            map(filled.item, sorted({int(n * _GOLDEN % 1 * len(filled)) for n in range(most)}))
        )
    return [cell for value in cells if (cell := str(value).strip())]


def mapped(text: pl.Series, meanings: dict, kind: type[pl.DataType]) -> pl.Series:
    """Look up each value, with null for those that have no meaning."""
    known = {word: meaning for word, meaning in meanings.items() if meaning is not None}
    if not known:
        return pl.repeat(None, len(text), dtype=kind, eager=True)
    return text.replace_strict(known, default=None, return_dtype=kind)
