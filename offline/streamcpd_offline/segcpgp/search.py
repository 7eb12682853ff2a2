"""The best single change in a segment: a scan for a hard step, then a fit of the sigmoid."""

from dataclasses import dataclass

import numpy as np

from streamcpd.arrays import Floats, Ints
from streamcpd_offline.segcpgp.changepoint import RISE_LOGITS, ChangepointModel, Estimate
from streamcpd_offline.segcpgp.engine import Engine
from streamcpd_offline.segcpgp.fitting import Fitter
from streamcpd_offline.segcpgp.likelihood import SATURATED
from streamcpd_offline.segcpgp.scan import ChannelScan
from streamcpd_offline.segcpgp.segment import Segment

_GRADUAL_PENALTY = 3.0  # nats by which a gradual transition must beat the hard step
_START_MARGIN = 3.0  # nats; a start that is further below the hard step is not optimised
_CREDIBILITY = 0.95


@dataclass(frozen=True)
class Search:
    engine: Engine
    restarts: int
    min_size: int
    shared_noise: bool
    prune: bool


class BestChange:
    """Both models, fitted to a segment of at least twice `min_size` rows."""

    def __init__(self, search: Search, segment: Segment, rng: np.random.Generator) -> None:
        self._search, self.segment = search, segment
        self._rows = rows = len(segment.times)
        self._allowed = np.arange(search.min_size, rows - search.min_size + 1)
        self.scans = [
            ChannelScan(Fitter(search.engine, channel, search.prune), rows, search.restarts, rng)
            for channel in segment.channels
        ]
        self._model = ChangepointModel(segment, self.scans, search.min_size, search.shared_noise)
        step = self._best_step()
        gradual = self._best_gradual(step)
        self.is_gradual = gradual.value > step.value + _GRADUAL_PENALTY
        self.estimate = gradual if self.is_gradual else step
        for scan, regimes in zip(self.scans, self.estimate.regimes, strict=True):
            scan.refit_whole(regimes)
        self._null = sum(scan.whole.value for scan in self.scans)

    @property
    def statistic(self) -> float:
        """Twice the log likelihood ratio."""
        return max(2 * (self.estimate.value - self._null), 0.0)

    @property
    def row(self) -> int:
        return self._row_at(self.estimate.location)

    def evidence(self) -> tuple[Ints, Floats]:
        """The rows at which a change may be, and the statistic for a hard step at each."""
        return self._allowed, 2 * (self._curve()[self._allowed] - self._null)

    def interval(self) -> tuple[int, int]:
        """The first and last row of a credible interval, given the regimes and the steepness."""
        rows, curve = self._gradual_profile() if self.is_gradual else self._step_profile()
        mass = np.cumsum(np.exp(curve - curve.max()))
        tail = (1 - _CREDIBILITY) / 2
        first, last = rows[np.searchsorted(mass / mass[-1], [tail, 1 - tail])]
        return min(int(first), self.row), min(max(int(last), self.row), self._rows - 1)

    def _gradual_profile(self) -> tuple[Ints, Floats]:
        """The log likelihood within a width of the location, at evenly spaced times."""
        offsets = RISE_LOGITS / self.estimate.steepness * np.sinh(np.linspace(-3, 3, 25)) / 10
        times = self.estimate.location + offsets
        values = [self._model.evaluate(self.estimate._replace(location=at)).value for at in times]
        fine = np.linspace(times[0], times[-1], 1001)
        return np.searchsorted(self.segment.times, fine), np.interp(fine, times, values)

    def _step_profile(self) -> tuple[Ints, Floats]:
        pairs = zip(self.scans, self.estimate.regimes, strict=True)
        try:
            curve = np.sum([scan.step_curve(regimes) for scan, regimes in pairs], axis=0)
        except np.linalg.LinAlgError:  # a side's regime may be singular on the whole segment
            curve = self._curve()
        return self._allowed, curve[self._allowed]

    def _curve(self) -> Floats:
        return np.sum([scan.curve for scan in self.scans], axis=0)

    def _row_at(self, time: float) -> int:
        return int(np.searchsorted(self.segment.times, time))

    def _best_step(self) -> Estimate:
        """Each restart fits the sides at the scan's highest row away from those already tried."""
        steps: dict[int, Estimate] = {}
        untried = np.ones(len(self._allowed), bool)
        for _ in range(self._search.restarts):
            if untried.any():
                row = self._peak(self._allowed[untried])
                steps[row] = self._step_at(row)
                untried &= np.abs(self._allowed - row) > self._rows // 10
        if (row := self._peak(self._allowed)) not in steps:
            steps[row] = self._step_at(row)
        best = max(steps.values(), key=lambda estimate: estimate.value)
        return self._model.maximise(best, free=False) if self._search.shared_noise else best

    def _peak(self, rows: Ints) -> int:
        return int(rows[self._curve()[rows].argmax()])

    def _step_at(self, row: int, gap: int = 0) -> Estimate:
        """Fit each side by itself, leaving out `gap` rows on either side of the step."""
        sides = [scan.fit_sides(row - gap, row + gap) for scan in self.scans]
        before, after = self.segment.times[row - 1 : row + 1]
        return Estimate(
            sum(fit.value for pair in sides for fit in pair),
            np.array([[fit.point for fit in pair] for pair in sides]),
            (before + after) / 2,
            2 * SATURATED / (after - before),
        )

    def _best_gradual(self, step: Estimate) -> Estimate:
        """Fit a sigmoid from the hard step, and from the CUSUM peak, which finds slow shifts."""
        starts = [self._widened(step, 2, 4)]
        gap = self._rows // 6
        if gap >= self._search.min_size:
            rows = self._level_shift(), self._row_at(step.location)
            for row in np.unique(np.clip(rows, 2 * gap, self._rows - 2 * gap)):
                starts.append(self._widened(self._step_at(row, gap), gap * 1.5, 0.5))
        promising = [start for start in starts if start.value > step.value - _START_MARGIN]
        optimised = [self._model.maximise(start, free=True) for start in promising]
        return max([*optimised, *starts], key=lambda estimate: estimate.value)

    def _level_shift(self) -> int:
        gains = np.zeros(self._rows)
        for channel in self.segment.channels:
            counts = np.arange(1, len(channel.values))
            gains[channel.rows[1:]] += np.cumsum(channel.values)[:-1] ** 2 / (counts * counts[::-1])
        return int(gains.argmax())

    def _widened(self, estimate: Estimate, rows: float, factor: float) -> Estimate:
        """Try a width of `rows`, and multiply it by `factor` for as long as that helps."""
        best = self._model.evaluate(
            estimate._replace(steepness=RISE_LOGITS / (rows * self.segment.step))
        )
        while 2 <= (rows := rows * factor) <= self._rows / 3:
            other = self._model.evaluate(best._replace(steepness=best.steepness / factor))
            if other.value <= best.value:
                break
            best = other
        return best
