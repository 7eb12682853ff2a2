"""What Python users pass to a detector, checked and turned into arrays."""

from datetime import UTC, date, datetime
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from streamcpd.arrays import Floats
from streamcpd.errors import InputError

_EPOCH, _NAIVE_EPOCH = datetime(1970, 1, 1, tzinfo=UTC), datetime(1970, 1, 1)


def as_values(values: ArrayLike) -> Floats:
    """Return a copy of shape (readings, channels), with NaN for every gap."""
    try:
        table = np.array(values, dtype=np.float64, order="C")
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
    given = np.asarray(times)
    if given.shape != (count,):
        raise InputError(f"times have shape {given.shape} for {count} values; give one for each")
    try:
        if given.dtype.kind in "OU" and any(isinstance(time, date | str) for time in given):
            given = np.array([_in_utc(time) for time in given], "datetime64[us]")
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


def _in_utc(time: Any) -> Any:
    if isinstance(time, str):
        time = datetime.fromisoformat(time)
    if isinstance(time, datetime) and time.tzinfo:
        return time.astimezone(UTC).replace(tzinfo=None)
    return time
