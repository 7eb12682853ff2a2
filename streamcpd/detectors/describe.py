"""From the readings on either side of a change to its kind, its figures and a sentence."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamcpd.arrays import Floats
from streamcpd.change import Kind, Regime
from streamcpd.detectors.line import Line
from streamcpd.detectors.summary import summarise

_LEAST_VARIANCE = 1e-12  # of the squared range


class Description(NamedTuple):
    kind: Kind
    channels: tuple[str, ...]
    """Those that moved, most first. The other fields are about the first."""
    before: Regime
    after: Regime
    summary: str


def describe(
    times: Floats,
    values: Floats,
    split: int,
    channels: Sequence[str],
    clock: bool = False,
    kind: Kind | None = None,
    moved: Sequence[int] = (),
    regimes: tuple[Regime, Regime] | None = None,
) -> Description:
    """Describe a change at row `split` of `values`, which is (rows, channels) with NaN for gaps.

    A detector that knows the `kind`, the columns that `moved` or the `regimes` passes them in.
    """
    if not moved:
        moved = _moved(times, values, split) if len(channels) > 1 else (0,)
    if kind is None or regimes is None:
        old, new = _sides(times, values[:, moved[0]], split)
        kind, regimes = (
            kind or _kind(old, new),
            regimes or (old.line().regime(), new.line().regime()),
        )
    names = tuple(channels[column] for column in moved)
    return Description(kind, names, *regimes, summarise(names, kind, *regimes, clock))


def likeliest_step(values: Floats) -> int:
    """The row of `values`, (rows, channels), that best parts them into two levels."""
    count, present = len(values), np.isfinite(values)
    values = np.where(present, values, 0.0)
    values = values / np.maximum(np.abs(values).max(axis=0), 1e-300)
    centred = present * (values - values.sum(axis=0) / np.maximum(present.sum(axis=0), 1))
    sums = np.cumsum(centred / np.maximum(centred.std(axis=0), 1e-300), axis=0)[:-1]
    sizes = np.arange(1, count)
    return 1 + int(np.argmax((sums**2).sum(axis=1) / (sizes * (count - sizes)))) if count > 1 else 0


class _Side(NamedTuple):
    times: Floats
    values: Floats

    def line(self) -> Line:
        return Line.through(self.times, self.values)


def _sides(times: Floats, values: Floats, split: int) -> tuple[_Side, _Side]:
    present = np.isfinite(values)
    times, values = times[present].astype(float), values[present].astype(float)
    split = int(np.count_nonzero(present[:split]))
    return _Side(times[:split], values[:split]), _Side(times[split:], values[split:])


def _moved(times: Floats, values: Floats, split: int) -> list[int]:
    gains = np.array([max(_gains(*_sides(times, column, split)).values()) for column in values.T])
    enough = min(gains.max(), max(8.0, 0.05 * gains.max()))
    return [int(column) for column in np.argsort(-gains, kind="stable") if gains[column] >= enough]


def _kind(old: _Side, new: _Side) -> Kind:
    frozen = len(new.values) >= 4 and not new.line().std
    if frozen and len(old.values) >= 4 and np.mean(np.diff(old.values) == 0) < 0.5:
        return "stuck"
    gains = _gains(old, new)
    return max(gains, key=gains.__getitem__)


def _gains(old: _Side, new: _Side) -> dict[Kind, float]:
    """Twice the log likelihood ratio, roughly, for each kind of change."""
    if not len(old.values) or not len(new.values):
        return {"level": 0.0}
    unit = float(np.ptp(np.concatenate([old.values, new.values]))) or 1.0
    old, new = (_Side(side.times, (side.values - old.values[0]) / unit) for side in (old, new))
    line = old.line()
    if len(old.values) <= 4 or line.scatter**2 >= line.std**2 / 2:  # no clear slope
        line = line._replace(slope=0.0)
    usual, departure = old.values - line.at(old.times), new.values - line.at(new.times)
    since, count = new.times - old.times[-1], len(departure)
    without_step = departure - departure.sum() / count
    without_ramp = departure - since * ((since @ departure) / (since @ since or 1.0))
    rest = min(without_step, without_ramp, key=lambda residuals: residuals @ residuals)
    before, after = Line.through(old.times, usual).std ** 2, Line.through(since, rest).std ** 2
    noise = max(before, after, _LEAST_VARIANCE)
    ratio = (after + _LEAST_VARIANCE) / (before + _LEAST_VARIANCE)
    return {
        "level": (departure @ departure - without_step @ without_step) / noise,
        "trend": (departure @ departure - without_ramp @ without_ramp) / noise - 2,
        "variance": (count - 1) * math.log(ratio) ** 2 / 2,
        "dynamics": (count - 4) * (_memory(rest) - _memory(usual)) ** 2,
    }


def _memory(residuals: Floats) -> float:
    """The correlation of neighbouring readings, as Fisher's z."""
    return math.atanh(residuals[1:] @ residuals[:-1] / (1.001 * (residuals @ residuals) or 1.0))
