"""A user's frame as a polars frame, and back. Neither direction needs pyarrow."""

from collections import Counter
from typing import Any, NamedTuple

import narwhals as nw
import numpy as np
import polars as pl

from streamcpd.errors import InputError, unknown

UNNAMED_SERIES = "value"


class Frame(NamedTuple):
    table: pl.DataFrame
    levels: tuple[str, ...] = ()
    """The columns that were levels of a pandas index. They are never measurements."""
    library: nw.Implementation = nw.Implementation.POLARS
    group: str = ""
    """The key, if this is a group of pandas' `groupby`."""

    @property
    def time_index(self) -> list[str]:
        """The levels that hold times: datetimes, or a lone index of rising floats."""
        levels = [self.table[name] for name in self.levels]
        if len(levels) == 1 and levels[0].dtype.is_float() and levels[0].is_sorted():
            return [*self.levels]
        return [level.name for level in levels if level.dtype.is_temporal()]


def to_polars(data: Any) -> Frame:
    """Convert a frame, a lazy frame, a series or a pandas index."""
    if nw.dependencies.is_pandas_index(data):
        data = data.to_frame(index=False)
    if nw.dependencies.is_pandas_like_series(data):
        data = data.to_frame(UNNAMED_SERIES if data.name is None else _label(data.name))
    if nw.dependencies.is_pandas_like_dataframe(data):
        return _from_pandas(data)
    wrapped = nw.from_native(data, pass_through=True, allow_series=True)
    if isinstance(wrapped, nw.Series):
        wrapped = wrapped.alias(wrapped.name or UNNAMED_SERIES).to_frame()
    if isinstance(wrapped, nw.LazyFrame):
        wrapped = wrapped.collect()
    if not isinstance(wrapped, nw.DataFrame):
        raise InputError(
            f"the data is of type {type(data).__name__}; give a pandas or polars frame or series"
        )
    if wrapped.implementation.is_pandas_like():
        return _from_pandas(wrapped.to_native())
    return Frame(wrapped.to_polars(), library=wrapped.implementation)


def from_polars(table: pl.DataFrame, library: nw.Implementation) -> Any:
    """The same table as a frame of `library`."""
    if library.is_polars():
        return table
    if library.is_pyarrow():
        return table.to_arrow()
    pandas = library.to_native_namespace()
    return pandas.DataFrame({column.name: _to_pandas(column, pandas) for column in table})


def library_named(name: str) -> nw.Implementation:
    library = nw.Implementation.from_string(name)
    if not (library.is_polars() or library.is_pyarrow() or library.is_pandas_like()):
        raise unknown("library of frames", name, ["pandas", "polars"])
    return library


def _from_pandas(data: Any) -> Frame:
    columns = [(_label(name), column) for name, column in data.items()]
    names, levels = {name for name, _ in columns}, []
    for depth, name in enumerate(data.index.names):
        level = data.index.get_level_values(depth)
        # A lone index of whole numbers without a name only numbers the rows.
        if name is None and data.index.nlevels == 1 and level.dtype.kind in "iu":
            continue
        column = _column(level.to_series())
        default = "time" if column.dtype.is_temporal() else f"level_{depth}"
        if (label := default if name is None else _label(name)) not in names:
            levels.append(column.alias(label))
    counts = Counter([*(name for name, _ in columns), *(level.name for level in levels)])
    if twice := [name for name, count in counts.items() if count > 1]:
        raise InputError(f"the frame has several columns called {twice[0]!r}; rename or drop one")
    table = pl.DataFrame([*levels, *(_column(column).alias(name) for name, column in columns)])
    library = nw.Implementation.from_native_namespace(nw.get_native_namespace(data.iloc[:, :0]))
    key = vars(data).get("name", "")
    group = "/".join(map(str, key)) if isinstance(key, tuple) else str(key)
    return Frame(table, tuple(level.name for level in levels), library, group)


def _label(name: Any) -> str:
    return ".".join(filter(None, map(str, name))) if isinstance(name, tuple) else str(name)


def _column(column: Any) -> pl.Series:
    """One pandas column, with null for each of pandas' marks of a missing value."""
    if str(column.dtype).startswith("period"):
        column = column.dt.to_timestamp()
    kind = column.dtype.kind
    if kind == "M" and "date32" not in str(column.dtype):
        zone = column.dt.tz
        naive = column.dt.tz_convert(None) if zone else column
        times = pl.Series(naive.to_numpy("datetime64[us]", na_value=np.datetime64("NaT")))
        return in_zone(times, zone and str(zone))
    if kind == "m":
        return pl.Series(column.to_numpy("timedelta64[us]", na_value=np.timedelta64("NaT")))
    if kind in "iu" and not column.hasnans:
        return pl.Series(column.to_numpy(f"{kind}8"))
    if kind == "b" and not column.hasnans:
        return pl.Series(column.to_numpy(bool))
    if kind in "iufb":
        return pl.Series(column.to_numpy(np.float64, na_value=np.nan), nan_to_null=True)
    # Labels repeat, so Python need only look at each distinct one.
    try:
        codes, distinct = _factorized(column)
    except TypeError:  # cells that cannot be hashed, such as lists
        codes, distinct = column.map(str).factorize()
    return _objects(distinct.tolist()).extend_constant(None, 1).gather(codes)


def _factorized(column: Any) -> tuple[Any, Any]:
    """pandas is twice as quick on Python's strings when they are in a plain array of objects."""
    is_python_text = getattr(column.dtype, "storage", None) == "python"
    return (column.astype(object) if is_python_text else column).factorize()


def _objects(cells: list[Any]) -> pl.Series:
    try:
        column = pl.Series(cells, strict=False)
        if column.dtype != pl.Object and not column.has_nulls():
            return column if cells else column.cast(pl.String)
    except (TypeError, ValueError, pl.exceptions.PolarsError):
        pass
    return pl.Series(list(map(str, cells)), dtype=pl.String)


def in_zone(utc: pl.Series, zone: str | None) -> pl.Series:
    """Datetimes that have no zone, taken as UTC and shown in `zone`, if there is one."""
    if not zone:
        return utc
    times = utc.dt.replace_time_zone("UTC")
    try:
        return times.dt.convert_time_zone(zone)
    except pl.exceptions.PolarsError:  # a bare offset, which polars cannot hold
        return times


def _to_pandas(column: pl.Series, pandas: Any) -> Any:
    dtype = column.dtype
    if isinstance(dtype, pl.Datetime):
        times = pandas.Series(column.to_numpy())
        zone = dtype.time_zone
        return times.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else times
    if dtype.is_integer() and column.has_nulls():
        return pandas.Series(column.to_list(), dtype="Int64")
    if dtype.is_numeric() or dtype == pl.Boolean:
        return pandas.Series(column.to_numpy(writable=True))
    return pandas.Series(column.to_list(), dtype=None if column.count() else object)
