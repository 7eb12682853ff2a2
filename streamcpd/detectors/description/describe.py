"""From the readings on either side of a change to its kind, its figures and a sentence."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamcpd.arrays import Floats
from streamcpd.change import Kind, Regime
from streamcpd.detectors.description.steps import SHORTEST_TREND, Step, measure_step
from streamcpd.detectors.description.summary import summarise
from streamcpd.detectors.preprocessing.line import Line

_LEAST_VARIANCE = 1e-12  # of the squared range
_LARGEST = 1e150  # so that squares are finite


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
    seasonal: Floats | None = None,
    in_spread: bool = False,
) -> Description:
    """Describe a change at row `split` of `values`, which is (rows, channels) with NaN for gaps.

    A detector that knows the `kind`, the columns that `moved` or the `regimes` passes them in.
    `seasonal` is what cycles add to each row of the first column that moved. `in_spread` says
    that the change was seen in the noise, so that only a plain step makes it one of level.
    """
    if not moved:
        moved = _moved(times, values, split) if len(channels) > 1 else (0,)
    names, column = tuple(channels[each] for each in moved), values[:, moved[0]]
    if regimes and kind:
        return Description(kind, names, *regimes, summarise(names, kind, *regimes, clock))
    old, new = _sides(times, column, split)
    if kind in (None, "stuck") and _is_frozen(old, new):
        kind, seasonal = "stuck", None
    change = _Change(times, column, split, seasonal)
    kind = kind or change.kind(in_spread)
    before, after = regimes or change.regimes(kind)
    summary = summarise(names, kind, before, after, clock, change.is_in_cycle)
    return Description(kind, names, before, after, summary)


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


def _is_frozen(old: _Side, new: _Side) -> bool:
    """A value that froze far from where it was has, above all, changed its level."""
    if len(new.values) < 4 or len(old.values) < 4 or new.line().std:
        return False
    moves, jump = (
        np.abs(np.diff(old.values / 2)),
        abs(new.values[0] / 2 - np.median(old.values[-4:] / 2)),
    )
    return bool(np.mean(moves == 0) < 0.5 and jump < 10 * np.quantile(moves, 0.9))


class _Change:
    """One column's readings round a change, with any cycle and steady slope taken out."""

    def __init__(self, times: Floats, column: Floats, split: int, seasonal: Floats | None) -> None:
        cycle = np.zeros(len(column)) if seasonal is None else seasonal
        self._readings = _sides(times, column, split)
        self._old, self._new = old, new = _sides(
            times, np.clip(column, -_LARGEST, _LARGEST) - cycle, split
        )
        self._cycle = _sides(times, np.where(np.isfinite(column), cycle, np.nan), split)[1].values
        self._step: Step | None = None
        self.is_in_cycle = False
        if len(old.values) and len(new.values):
            self._slope = _steady_slope(old)
            self._step = measure_step(self._levelled(old), self._levelled(new))
            self.is_in_cycle = bool(
                np.ptp(cycle) > max(abs(self._step.size) / 4, old.line().scatter)
            )

    def kind(self, in_spread: bool) -> Kind:
        if self._step and self._step.is_plain:
            return "level"
        gains = _gains(self._old, self._new)
        if in_spread and len(gains) > 1:
            return "variance" if gains["variance"] > gains["dynamics"] else "dynamics"
        if (
            self._step
            and self._step.goes_on
            and abs(self._step.size) > 4 * self._old.line().scatter
        ):
            return "trend"
        if len(self._new.values) < SHORTEST_TREND:
            gains.pop("trend", None)
        return max(gains, key=gains.__getitem__)

    def regimes(self, kind: Kind) -> tuple[Regime, Regime]:
        """In a cycle, the mean before is what was expected of the readings after."""
        old, new, step = self._old.line(), self._new.line(), self._step
        if step is None:
            return self._readings[0].line().regime(), self._readings[1].line().regime()
        if kind == "level":
            cycle = float(self._cycle[step.new].mean())
            was, now = self._levelled(self._old)[step.old], self._levelled(self._new)[step.new]
            before, after = (Line.through(each, each) for each in (was, now))
            return (
                Regime(before.mean + cycle, before.std, old.slope),
                Regime(after.mean + cycle, after.std, new.slope),
            )
        if kind == "trend":
            last = slice(-max(len(self._cycle) // 8, 3), None)
            cycle = float(self._cycle[last].mean()) if self.is_in_cycle else 0.0
            start = float(self._levelled(self._old)[step.old].mean())
            reached = float(self._new.values[last].mean())
            return Regime(start + cycle, old.scatter, old.slope), Regime(
                reached + cycle, new.scatter, new.slope
            )
        means = [side.line().mean for side in self._readings]
        spreads = (old.scatter, new.scatter) if kind == "variance" else (old.std, new.std)
        return Regime(means[0], spreads[0], old.slope), Regime(means[1], spreads[1], new.slope)

    def _levelled(self, side: _Side) -> Floats:
        return side.values - self._slope * (side.times - self._new.times[0])


def _steady_slope(side: _Side) -> float:
    """The slope of a line that explains most of the readings; 0 if none does."""
    line = side.line()
    return line.slope if len(side.values) > 8 and line.scatter < line.std / 2 else 0.0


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
