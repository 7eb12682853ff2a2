"""Parquet files."""

from collections.abc import Iterator
from pathlib import Path

import polars as pl

from streamcpd.errors import InputError
from streamcpd.readings.files import limits
from streamcpd.readings.files.table import Table
from streamcpd.readings.files.tally import Tally

_BATCH_CELLS = 1_000_000


class Parquet(Table):
    nested = True

    def __init__(self, file: Path | bytes) -> None:
        self._file = file

    def frames(self, tally: Tally | None = None) -> Iterator[pl.DataFrame]:
        try:
            scan = pl.scan_parquet(self._file, glob=False, hive_partitioning=False)
            fields = scan.collect_schema().items()
            columns = [c for name, kind in fields for c in _leaves(_named(name), name, kind)]
            limits.check_width(len(columns))
            rows, step = (
                scan.select(pl.len()).collect().item(),
                _BATCH_CELLS // max(1, len(columns)),
            )
            for start in range(0, rows, step):
                yield scan.slice(start, step).select(columns).collect()
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
            reason = str(error).partition("\n")[0]
            raise InputError(f"it is no readable Parquet file: {reason}") from error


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
