"""Classifies a change and measures it. The live detectors and the offline methods share this."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamcpd.arrays import Floats
from streamcpd.change import Kind, Regime
from streamcpd.detectors.description.steps import SHORTEST_TREND, Step, measure_step
from streamcpd.detectors.description.summary import summarise
from streamcpd.detectors.preprocessing.line import Line
from streamcpd.detectors.preprocessing.order_statistics import median, quantile

_LEAST_VARIANCE = 1e-12  # of the squared range
_LARGEST = 1e150  # so that squares are finite


class Description(NamedTuple):
    kind: Kind
    channels: tuple[str, ...]
    """The channels that changed, the strongest first. The other fields are about the first."""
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
    `seasonal` is the seasonal component of the first column that moved. `in_spread` says that a
    test of the noise found the change, which then counts as one of level only for a clear step.
    """
    if not moved:
        moved = _changed_columns(times, values, split) if len(channels) > 1 else (0,)
    names, column = tuple(channels[each] for each in moved), values[:, moved[0]]
    if regimes and kind:
        return Description(kind, names, *regimes, summarise(names, kind, *regimes, clock))
    old, new = _sides(times, column, split)
    if kind in (None, "stuck") and _is_stuck(old, new):
        kind, seasonal = "stuck", None
    change = _Change(old, new, None if seasonal is None else seasonal[np.isfinite(column)])
    kind = kind or change.kind(in_spread)
    before, after = regimes or change.regimes(kind)
    summary = summarise(names, kind, before, after, clock, change.is_in_cycle)
    return Description(kind, names, before, after, summary)


def likeliest_step(values: Floats) -> int:
    """The least-squares location of one step in `values`, of shape (rows, channels).

    It maximises the CUSUM statistic Σ S(k)² / (k (n - k)), where S(k) is the sum of a channel's
    first k standardised values.
    """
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
    line: Line

    @classmethod
    def of(cls, times: Floats, values: Floats) -> "_Side":
        return cls(times, values, Line.through(times, values))


def _sides(times: Floats, values: Floats, split: int) -> tuple[_Side, _Side]:
    present = np.isfinite(values)
    times, values = (each[present].astype(float, copy=False) for each in (times, values))
    split = int(np.count_nonzero(present[:split]))
    return _Side.of(times[:split], values[:split]), _Side.of(times[split:], values[split:])


def _changed_columns(times: Floats, values: Floats, split: int) -> list[int]:
    """The columns with a likelihood ratio of at least 8 and 5% of the best, the best first."""
    ratios = np.array(
        [max(_likelihood_ratios(*_sides(times, column, split)).values()) for column in values.T]
    )
    threshold = min(ratios.max(), max(8.0, 0.05 * ratios.max()))
    return [
        int(column) for column in np.argsort(-ratios, kind="stable") if ratios[column] >= threshold
    ]


def _is_stuck(old: _Side, new: _Side) -> bool:
    """Whether a varying signal became constant near its last value. A jump is a level change."""
    if len(new.values) < 4 or len(old.values) < 4 or new.line.std:
        return False
    steps, jump = (
        np.abs(np.diff(old.values / 2)),
        abs(new.values[0] / 2 - median(old.values[-4:] / 2)),
    )
    return bool(np.mean(steps == 0) < 0.5 and jump < 10 * quantile(steps, 0.9))


class _Change:
    """One column's readings around a change, without their seasonal component and linear trend."""

    def __init__(self, old: _Side, new: _Side, seasonal: Floats | None) -> None:
        """`seasonal` has an entry for each reading of `old`, and then of `new`."""
        self._readings, split = (old, new), len(old.values)
        cycle = np.zeros(split + len(new.values)) if seasonal is None else seasonal
        self._old, self._new = old, new = (
            _adjusted(old, cycle[:split]),
            _adjusted(new, cycle[split:]),
        )
        self._cycle = cycle[split:]
        self._step: Step | None = None
        self.is_in_cycle = False
        if len(old.values) and len(new.values):
            slope, start = _steady_slope(old), new.times[0]
            self._detrended = [side.values - slope * (side.times - start) for side in (old, new)]
            self._step = measure_step(*self._detrended)
            self.is_in_cycle = seasonal is not None and bool(
                np.ptp(cycle) > max(abs(self._step.size) / 4, old.line.scatter)
            )

    def kind(self, in_spread: bool) -> Kind:
        if self._step and self._step.is_plain:
            return "level"
        ratios = _likelihood_ratios(self._old, self._new)
        if in_spread and len(ratios) > 1:
            return "variance" if ratios["variance"] > ratios["dynamics"] else "dynamics"
        if self._step and self._step.goes_on and abs(self._step.size) > 4 * self._old.line.scatter:
            return "trend"
        if len(self._new.values) < SHORTEST_TREND:
            ratios.pop("trend", None)
        return max(ratios, key=ratios.__getitem__)

    def regimes(self, kind: Kind) -> tuple[Regime, Regime]:
        """The regimes before and after. In a cycle, both means are taken at the later phase."""
        old, new, step = self._old.line, self._new.line, self._step
        if step is None:
            return self._readings[0].line.regime(), self._readings[1].line.regime()
        if kind == "level":
            cycle = _mean(self._cycle[step.new])
            was, now = self._detrended[0][step.old], self._detrended[1][step.new]
            before, after = (Line.through(each, each) for each in (was, now))
            return (
                Regime(before.mean + cycle, before.std, old.slope),
                Regime(after.mean + cycle, after.std, new.slope),
            )
        if kind == "trend":
            last = slice(-max(len(self._cycle) // 8, 3), None)
            cycle = _mean(self._cycle[last]) if self.is_in_cycle else 0.0
            start = _mean(self._detrended[0][step.old])
            reached = _mean(self._new.values[last])
            return Regime(start + cycle, old.scatter, old.slope), Regime(
                reached + cycle, new.scatter, new.slope
            )
        means = [side.line.mean for side in self._readings]
        spreads = (old.scatter, new.scatter) if kind == "variance" else (old.std, new.std)
        return Regime(means[0], spreads[0], old.slope), Regime(means[1], spreads[1], new.slope)


def _adjusted(side: _Side, seasonal: Floats) -> _Side:
    return _Side.of(side.times, side.values.clip(-_LARGEST, _LARGEST) - seasonal)


def _mean(values: Floats) -> float:
    return float(np.add.reduce(values)) / len(values)  # as `np.mean`, without its overhead


def _steady_slope(side: _Side) -> float:
    """The slope of a line that explains most of the readings; 0 if none does."""
    line = side.line
    return line.slope if len(side.values) > 8 and line.scatter < line.std / 2 else 0.0


def _likelihood_ratios(old: _Side, new: _Side) -> dict[Kind, float]:
    """Approximately twice the log likelihood ratio of each kind of change against none.

    Level and trend are the reduction in squared error, over the noise variance, from a step or a
    ramp. Variance and dynamics are Wald statistics of the log variance and the autocorrelation.
    """
    if not len(old.values) or not len(new.values):
        return {"level": 0.0}
    unit = float(np.ptp(np.concatenate([old.values, new.values]))) or 1.0
    old, new = (_Side.of(side.times, (side.values - old.values[0]) / unit) for side in (old, new))
    line = old.line
    if len(old.values) <= 4 or line.scatter**2 >= line.std**2 / 2:  # no clear slope
        line = line._replace(slope=0.0)
    old_residuals, departure = old.values - line.at(old.times), new.values - line.at(new.times)
    since, count = new.times - old.times[-1], len(departure)
    without_step = departure - departure.sum() / count
    without_ramp = departure - since * ((since @ departure) / (since @ since or 1.0))
    new_residuals = min(without_step, without_ramp, key=lambda residuals: residuals @ residuals)
    before, after = (
        Line.through(old.times, old_residuals).std ** 2,
        Line.through(since, new_residuals).std ** 2,
    )
    noise = max(before, after, _LEAST_VARIANCE)
    variance_ratio = (after + _LEAST_VARIANCE) / (before + _LEAST_VARIANCE)
    return {
        "level": (departure @ departure - without_step @ without_step) / noise,
        "trend": (departure @ departure - without_ramp @ without_ramp) / noise - 2,
        "variance": (count - 1) * math.log(variance_ratio) ** 2 / 2,
        "dynamics": (count - 4)
        * (_autocorrelation_z(new_residuals) - _autocorrelation_z(old_residuals)) ** 2,
    }


def _autocorrelation_z(residuals: Floats) -> float:
    """Fisher's z = atanh(r) of the lag-1 autocorrelation r."""
    return math.atanh(residuals[1:] @ residuals[:-1] / (1.001 * (residuals @ residuals) or 1.0))
