"""The least-squares line through some readings, and their standard deviations."""

import math
from typing import NamedTuple

from streamcpd._jit.decorators import exact
from streamcpd.arrays import Floats
from streamcpd.change import Regime


class Line(NamedTuple):
    centre: float
    """The mean time."""
    mean: float
    slope: float
    std: float
    scatter: float
    """The standard deviation about the line."""

    @classmethod
    def through(cls, times: Floats, values: Floats) -> "Line":
        """All zeros if there are no readings."""
        return cls(*fit_line(times, values))

    def at(self, times: Floats) -> Floats:
        return self.mean + self.slope * (times - self.centre)

    def regime(self) -> Regime:
        return Regime(self.mean, self.std, self.slope)


@exact
def fit_line(times: Floats, values: Floats) -> tuple[float, float, float, float, float]:
    """The fields of a `Line`."""
    count, unit = len(values), 1e-300  # sums are taken in `unit`, so that none overflows
    if not count:
        return 0.0, 0.0, 0.0, 0.0, 0.0
    for i in range(count):
        unit = max(unit, abs(values[i]))
    unit = 2.0 ** (math.floor(math.log2(unit)) - 1.0)  # a power of two divides exactly
    first, centre, shift = values[0] / unit, 0.0, 0.0
    for i in range(count):
        centre += times[i] - times[0]
        shift += values[i] / unit - first
    centre, mean = times[0] + centre / count, first + shift / count
    spread, product, squares = 0.0, 0.0, 0.0
    for i in range(count):
        time, deviation = times[i] - centre, values[i] / unit - mean
        spread += time * time
        product += time * deviation
        squares += deviation * deviation
    slope = product / spread if spread else 0.0
    std, scatter = math.sqrt(squares / count), math.sqrt(max(squares - slope * product, 0) / count)
    return centre, unit * mean, unit * slope, unit * std, unit * scatter
