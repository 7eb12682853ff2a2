"""Alerts as a table, with a column for each field."""

from collections.abc import Sequence
from typing import Any

import polars as pl
from msgspec import inspect

from streamcpd.change import Change, Stamp
from streamcpd.frames.conversion import in_zone

_TIMES = ("time", "detected_time")
_DTYPES: dict[type, Any] = {
    inspect.IntType: pl.Int64,
    inspect.FloatType: pl.Float64,
    inspect.BoolType: pl.Boolean,
    inspect.VarTupleType: pl.List(pl.String),
}


def alerts_table(
    changes: Sequence[Change], zone: str | None = "UTC", clock: bool = True
) -> pl.DataFrame:
    """`before` and `after` become `before_mean` and so on.

    `clock` gives the type of the times where there is no alert to show it.
    """
    columns = _columns(changes, inspect.type_info(Change), "")
    for name in _TIMES:
        columns[name] = times_column([getattr(change, name) for change in changes], zone, clock)
    if columns["detected_time"].is_null().all():
        columns["detected_time"] = pl.Series([None] * len(changes), dtype=columns["time"].dtype)
    return pl.DataFrame(columns)


def times_column(
    stamps: Sequence[Stamp | None], zone: str | None = "UTC", clock: bool = True
) -> pl.Series:
    """Datetimes in `zone`, or numbers where time is a count. A mixture of both stays text."""
    kinds = {type(stamp) for stamp in stamps if stamp is not None} or {str if clock else int}
    if str not in kinds:
        return pl.Series(stamps, dtype=pl.Int64 if kinds == {int} else pl.Float64, strict=False)
    text = pl.Series([None if stamp is None else str(stamp) for stamp in stamps], dtype=pl.String)
    if kinds != {str}:
        return text
    return in_zone(text.str.to_datetime("%Y-%m-%dT%H:%M:%S%.fZ", time_unit="us"), zone)


def _columns(records: Sequence[Any], struct: Any, prefix: str) -> dict[str, pl.Series]:
    columns: dict[str, pl.Series] = {}
    for field in struct.fields:
        cells = [getattr(record, field.name, None) for record in records]
        kind = field.type.types[0] if isinstance(field.type, inspect.UnionType) else field.type
        if isinstance(kind, inspect.StructType):
            columns |= _columns(cells, kind, f"{prefix}{field.name}_")
        else:
            dtype = _DTYPES.get(type(kind), pl.String)
            columns[prefix + field.name] = pl.Series(cells, dtype=dtype, strict=False)
    return columns
