"""Parquet files."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import BinaryIO

import polars as pl

from streamcpd.errors import InputError
from streamcpd.readings.files import limits
from streamcpd.readings.files.counters import Counters
from streamcpd.readings.files.log import NoNumbersError
from streamcpd.readings.files.sources.paths import partition_values
from streamcpd.readings.files.tables.table import Table, stacked

_BATCH_CELLS = 1_000_000
_SAMPLE_ROWS, _HEAD_ROWS = 2000, 30


class Parquet(Table):
    nested = True

    def __init__(self, file: Path | bytes) -> None:
        self._file = file

    def frames(self, counters: Counters | None = None) -> Iterator[pl.DataFrame]:
        return self.first(None)

    def first(self, most_rows: int | None) -> Iterator[pl.DataFrame]:
        if isinstance(self._file, bytes):
            yield from self._read(self._file, most_rows)
            return
        # Given a path, polars opens it again after the footer, and it may have been replaced.
        with self._file.open("rb") as file:
            yield from self._read(file, most_rows)

    @staticmethod
    def _read(file: BinaryIO | bytes, most_rows: int | None) -> Iterator[pl.DataFrame]:
        try:
            scan = pl.scan_parquet(file)
            columns = plain_columns(scan.collect_schema())
            limits.check_width(len(columns))
            scan = scan.slice(0, most_rows)
            rows, step = (
                scan.select(pl.len()).collect().item(),
                _BATCH_CELLS // max(1, len(columns)),
            )
            for start in range(0, rows, step):
                yield scan.slice(start, step).select(columns).collect()
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
            reason = str(error).partition("\n")[0]
            raise InputError(f"it is no readable Parquet file: {reason}") from error


class Partitioned(Table):
    """Many files as one table, with the columns that folders such as `sensor=a` stand for."""

    nested = is_many_files = True

    def __init__(self, files: Sequence[Path]) -> None:
        self._files = {file: partition_values(file) for file in files}
        self.partitions = list(dict.fromkeys(n for own in self._files.values() for n in own))
        self.remark = f"one table of {len(files):,} files"

    def frames(self, counters: Counters | None = None) -> Iterator[pl.DataFrame]:
        return self._frames(None)

    def heads(self) -> pl.DataFrame:
        if not (heads := list(self._frames(max(_HEAD_ROWS, _SAMPLE_ROWS // len(self._files))))):
            raise NoNumbersError("it has no rows of data")
        return stacked(heads)

    def _frames(self, most_rows: int | None) -> Iterator[pl.DataFrame]:
        for file, values in self._files.items():
            try:
                for frame in Parquet(file).first(most_rows):
                    lacking = (name for name in values if name not in frame.columns)
                    yield frame.with_columns(pl.lit(values[n], pl.String).alias(n) for n in lacking)
            except InputError as error:
                raise InputError(f"{file}: {error}") from error


def plain_columns(schema: Mapping[str, pl.DataType]) -> list[pl.Expr]:
    """The columns of a typed table as the layout takes them: times, numbers and text."""
    fields = (field for field in schema.items() if not _is_row_index(*field))
    return [leaf for name, kind in fields for leaf in _leaves(_named(name), name, kind)]


def _is_row_index(name: str, kind: pl.DataType) -> bool:
    """pandas stores an index that has no name as a column. One of times or names is kept."""
    return name.startswith("__index_level_") and kind.is_integer()


def _named(name: str) -> pl.Expr:
    return pl.selectors.by_name(name).as_expr()


def _leaves(column: pl.Expr, name: str, kind: pl.DataType, depth: int = 1) -> Iterator[pl.Expr]:
    """Each plain field, as a time, a number or text."""
    if depth > limits.NESTING:
        raise limits.too_deep()
    if isinstance(kind, pl.Struct):
        for own, inner in kind.to_schema().items():
            yield from _leaves(column.struct.field(own), f"{name}.{own}", inner, depth + 1)  # type: ignore[arg-type]
    elif kind.is_nested() or kind == pl.Binary:
        yield column.is_null().replace_strict({True: None, False: "nested"}).alias(name)
    elif kind == pl.Duration:
        yield (column.dt.total_microseconds() / 1e6).alias(name)
    elif kind == pl.Datetime or kind.is_integer() or kind.is_float():
        yield column.alias(name)
    else:
        yield column.cast(pl.String).alias(name)
