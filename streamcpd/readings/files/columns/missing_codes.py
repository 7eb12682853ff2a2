"""Numbers that loggers write in place of a missing value."""

from collections import Counter

import numpy as np

from streamcpd._common.phrases import listed
from streamcpd.arrays import Bools, Floats
from streamcpd.readings.batch import Readings
from streamcpd.readings.quality import MISSING_CODES

CODES_AS_GAPS = "missing-value code(s) taken as gaps"

_CERTAIN_IF_FAR_OUT = (-999.0, -999.9, -999.99, -6999.0, -7999.0, *MISSING_CODES)
# Of either sign: climate models', netCDF's, SCPI's overload and NaN, and the largest float32.
_FILL_VALUES = np.array([1e20, 1e30, 1e35, 9.96921e36, 9.9e37, 9.91e37, 3.40282e38])
# A fault can also drive a sensor to one of these, so they are only pointed out.
_SUSPECTS = np.array(
    [
        *(-1, -9, -99, -99.9, -99.99, -100, -127, -200, -888, -8888, -3276.8, -32767, -32768),
        *(99, 99.9, 99.99, 255, 999, 999.9, 9999, 9999.9, 99999, 3276.7, 6553.5, 32767, 65535),
        *(-999, -999.9, -9999, -9999.9),
    ]
)
_LEAST, _MOST = int(_SUSPECTS.min()) - 1, int(_SUSPECTS.max()) + 1
_NEAR_A_SUSPECT = np.isin(np.arange(_LEAST, _MOST + 1), np.floor(_SUSPECTS))
_MOST_PAIRS = 1000


def certain_codes(column: Floats) -> Bools | None:
    """Which values are codes for certain, as -999 and -9999 are where nothing else comes near."""
    least, most = np.fmin.reduce(column, initial=0), np.fmax.reduce(column, initial=0)
    if least > max(_CERTAIN_IF_FAR_OUT) and most < _FILL_VALUES.min() / 2:
        return None
    codes = np.isin(column, _CERTAIN_IF_FAR_OUT)
    fills = np.isclose(np.abs(column)[:, None], _FILL_VALUES, rtol=1e-3).any(axis=1)
    others = column[~(codes | fills)]
    are_far_out = np.abs(column) > 1e6 * np.fmax.reduce(np.abs(others), initial=0)
    return (codes & (column < 2 * np.fmin.reduce(others, initial=0))) | (fills & are_far_out)


class SuspectedCodes:
    """Finds values that look like codes, recur, and lie far from the rest of their channel."""

    def __init__(self) -> None:
        self._counts: Counter[tuple[str, float]] = Counter()
        self._cleared: set[tuple[str, float]] = set()

    def observe(self, readings: Readings) -> None:
        values = readings.cell_values
        if not len(values) or not ((values.min() <= _SUSPECTS) & (values.max() >= _SUSPECTS)).any():
            return
        near = _NEAR_A_SUSPECT[(values.clip(_LEAST, _MOST) - _LEAST).astype(np.int32)]
        if not near.any() or len(self._cleared) > _MOST_PAIRS:
            return
        cells = np.flatnonzero(near)
        cells = cells[np.isin(values[cells], _SUSPECTS)]
        pairs = zip(readings.cell_channels[cells].tolist(), values[cells].tolist(), strict=True)
        for (channel, code), count in Counter(pairs).items():
            if (pair := (readings.channels[channel], code)) in self._cleared:
                continue
            others = values[(readings.cell_channels == channel) & (values != code)]
            if len(others) and _is_far_from(code, others.min(), others.max()):
                self._counts[pair] += count
            elif len(others):
                self._cleared.add(pair)

    def notes(self) -> list[str]:
        found: dict[float, list[str]] = {}
        for (channel, code), count in self._counts.items():
            if count > 1 and (channel, code) not in self._cleared:
                found.setdefault(code, []).append(f"{count:,} times in {channel}")
        return [
            f"{code:g} lies far from the other values ({listed(places, 5)});"
            f" if it marks a missing value, give --missing {code:g}"
            for code, places in found.items()
        ]


def _is_far_from(code: float, least: float, most: float) -> bool:
    distance = max(least - code, code - most)
    return bool(code < 0 <= least or distance > max((most - least) / 2, abs(code) / 10))
