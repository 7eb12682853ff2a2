"""Values and times as Python users pass them, checked and turned into arrays of floats."""

from collections.abc import Iterable
from datetime import UTC, date, datetime
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamcpd.arrays import Floats
from streamcpd.errors import InputError

_EPOCH, _NAIVE_EPOCH = datetime(1970, 1, 1, tzinfo=UTC), datetime(1970, 1, 1)


def is_frame(data: object) -> bool:
    """Whether `data` is a frame, a series or a pandas index."""
    if isinstance(data, np.ndarray | list | tuple):
        return False
    from narwhals import dependencies as known

    tests = known.is_into_dataframe, known.is_into_series, known.is_pandas_index
    return hasattr(data, "collect") or any(test(data) for test in tests)


def as_list(given: Any) -> list[Any]:
    """Several things as a list, or one thing as a list of one."""
    is_several = isinstance(given, Iterable) and not isinstance(given, str | bytes)
    return list(given) if is_several else [given]


def as_values(values: ArrayLike) -> Floats:
    """Return a copy of shape (readings, channels), with NaN for every gap."""
    try:
        try:
            table = np.array(_unmasked(values), dtype=np.float64, order="C")
        except TypeError:
            table = _without_marks(np.array(values, dtype=object)).astype(np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"values must be numbers, or None for a gap: {error}") from error
    if table.ndim not in (1, 2):
        raise InputError(f"values have shape {table.shape}; give (n,) or (n, channels)")
    table[np.isinf(table)] = np.nan
    return table[:, None] if table.ndim == 1 else table


def as_stamps(times: ArrayLike | None, count: int) -> tuple[Floats, bool]:
    """Return `count` times as numbers, and whether they are seconds since 1970."""
    if times is None:
        return np.full(count, np.nan), False
    given = _time_array(times)
    if given.shape != (count,):
        raise InputError(f"times have shape {given.shape} for {count} values; give one for each")
    try:
        if given.dtype.kind in "OU":
            given = _without_marks(given.astype(object))
            if any(isinstance(time, date | str | np.datetime64) for time in map(_start, given)):
                given = np.array([_in_utc(time) for time in given], "datetime64[us]")
        if given.dtype.kind == "m":
            return given / np.timedelta64(1, "s"), False
        if given.dtype.kind != "M":
            return given.astype(np.float64), False
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"times must be numbers, datetimes or ISO 8601 text: {error}") from error
    microseconds = given.astype("datetime64[us]").astype(np.int64)
    return np.where(np.isnat(given), np.nan, microseconds / 1e6), True


def as_stamp(time: Any) -> float:
    """`as_stamps` for one time, with a short way for a datetime."""
    if type(time) is datetime:
        return (time - (_EPOCH if time.tzinfo else _NAIVE_EPOCH)).total_seconds()
    return float(as_stamps([time], 1)[0][0])


def as_datetimes(stamps: Floats) -> NDArray[np.datetime64]:
    """Seconds since 1970 as numpy's datetimes, with NaT for NaN."""
    return np.round(stamps * 1e6).astype("timedelta64[us]") + np.datetime64(0, "us")


def _unmasked(values: Any) -> Any:
    if isinstance(values, np.ma.MaskedArray):
        return np.ma.filled(values.astype(np.float64), np.nan)
    if isinstance(values, list) and any(map(np.ma.isMaskedArray, values[:1])):
        return list(map(_unmasked, values))
    return values


def _time_array(times: Any) -> NDArray[Any]:
    if isinstance(times, np.ma.MaskedArray):
        if times.dtype.kind in "Mm":
            return times.filled(times.dtype.type("NaT"))
        return np.ma.filled(times.astype(object), np.nan)
    if is_frame(times) and np.ndim(times) == 1 and hasattr(times, "name"):
        from streamcpd.frames.conversion import to_polars

        return to_polars(times).table[:, -1].to_numpy()
    return np.asarray(times)


def _without_marks(cells: NDArray[Any]) -> NDArray[Any]:
    """Put None in place of NaN and of pandas' `NA` and `NaT`."""

    def plain(cell: Any) -> Any:
        return None if type(cell).__name__ == "NAType" or cell != cell else cell

    return np.asarray(np.frompyfunc(plain, 1, 1)(cells), object)


def _start(time: Any) -> Any:
    """A pandas Period stands for its start."""
    return getattr(time, "start_time", time)


def _in_utc(time: Any) -> Any:
    time = datetime.fromisoformat(time) if isinstance(time, str) else _start(time)
    if isinstance(time, datetime) and time.tzinfo:
        return time.astimezone(UTC).replace(tzinfo=None)
    return time
