"""The best single change in a stretch: a scan for a hard step, then the sigmoid set free."""

from dataclasses import dataclass

import numpy as np

from streamcpd.arrays import Floats, Ints
from streamcpd_offline.segcpgp.changepoint import RISE, ChangepointModel, Shape
from streamcpd_offline.segcpgp.engine import Engine
from streamcpd_offline.segcpgp.fitting import Fitter
from streamcpd_offline.segcpgp.likelihood import SATURATED
from streamcpd_offline.segcpgp.scan import ChannelScan
from streamcpd_offline.segcpgp.stretch import Stretch

# The nats by which a slope must beat a hard step, and by which its start may fall short of one.
_SLOPE_PRICE = 3.0
_SLOPE_HANDICAP = 3.0
_CREDIBILITY = 0.95


@dataclass(frozen=True)
class Search:
    engine: Engine
    restarts: int
    min_size: int
    shared_noise: bool
    prune: bool


class BestChange:
    """Both models, fitted to a stretch of at least twice `min_size` rows."""

    def __init__(self, search: Search, stretch: Stretch, rng: np.random.Generator) -> None:
        self._search, self.stretch = search, stretch
        self._rows = rows = len(stretch.times)
        self._allowed = np.arange(search.min_size, rows - search.min_size + 1)
        self.scans = [
            ChannelScan(Fitter(search.engine, channel, search.prune), rows, search.restarts, rng)
            for channel in stretch.channels
        ]
        self._model = ChangepointModel(stretch, self.scans, search.min_size, search.shared_noise)
        step = self._best_step()
        slope = self._best_slope(step)
        self.sloped = slope.value > step.value + _SLOPE_PRICE
        self.shape = slope if self.sloped else step
        for scan, regimes in zip(self.scans, self.shape.regimes, strict=True):
            scan.refit_whole(regimes)
        self._null = sum(scan.whole.value for scan in self.scans)

    @property
    def statistic(self) -> float:
        """Twice the log likelihood ratio."""
        return max(2 * (self.shape.value - self._null), 0.0)

    @property
    def row(self) -> int:
        return self._row_at(self.shape.location)

    def evidence(self) -> tuple[Ints, Floats]:
        """The rows at which a change may be, and the statistic for a hard step at each."""
        return self._allowed, 2 * (self._curve()[self._allowed] - self._null)

    def interval(self) -> tuple[int, int]:
        """The first and last row of a credible interval, given the regimes and the steepness."""
        rows, curve = self._slope_profile() if self.sloped else self._step_profile()
        mass = np.cumsum(np.exp(curve - curve.max()))
        tail = (1 - _CREDIBILITY) / 2
        first, last = rows[np.searchsorted(mass / mass[-1], [tail, 1 - tail])]
        return min(int(first), self.row), min(max(int(last), self.row), self._rows - 1)

    def _slope_profile(self) -> tuple[Ints, Floats]:
        """The log likelihood within a width of the location, at evenly spaced times."""
        reach = RISE / self.shape.steepness * np.sinh(np.linspace(-3, 3, 25)) / 10
        times = self.shape.location + reach
        values = [self._model.evaluate(self.shape._replace(location=at)).value for at in times]
        fine = np.linspace(times[0], times[-1], 1001)
        return np.searchsorted(self.stretch.times, fine), np.interp(fine, times, values)

    def _step_profile(self) -> tuple[Ints, Floats]:
        pairs = zip(self.scans, self.shape.regimes, strict=True)
        try:
            curve = np.sum([scan.step_curve(regimes) for scan, regimes in pairs], axis=0)
        except np.linalg.LinAlgError:  # a side's regime may not stretch over the whole
            curve = self._curve()
        return self._allowed, curve[self._allowed]

    def _curve(self) -> Floats:
        return np.sum([scan.curve for scan in self.scans], axis=0)

    def _row_at(self, time: float) -> int:
        return int(np.searchsorted(self.stretch.times, time))

    def _best_step(self) -> Shape:
        """Each restart fits the sides at the scan's highest row away from those already tried."""
        steps: dict[int, Shape] = {}
        fresh = np.ones(len(self._allowed), bool)
        for _ in range(self._search.restarts):
            if fresh.any():
                row = self._peak(self._allowed[fresh])
                steps[row] = self._step_at(row)
                fresh &= np.abs(self._allowed - row) > self._rows // 10
        if (row := self._peak(self._allowed)) not in steps:
            steps[row] = self._step_at(row)
        best = max(steps.values(), key=lambda shape: shape.value)
        return self._model.climb(best, free=False) if self._search.shared_noise else best

    def _peak(self, rows: Ints) -> int:
        return int(rows[self._curve()[rows].argmax()])

    def _step_at(self, row: int, gap: int = 0) -> Shape:
        """Fit each side by itself, leaving out `gap` rows on either side of the step."""
        sides = [scan.fit_sides(row - gap, row + gap) for scan in self.scans]
        before, after = self.stretch.times[row - 1 : row + 1]
        return Shape(
            sum(fit.value for pair in sides for fit in pair),
            np.array([[fit.point for fit in pair] for pair in sides]),
            (before + after) / 2,
            2 * SATURATED / (after - before),
        )

    def _best_slope(self, step: Shape) -> Shape:
        """Soften the step. A slow shift of level looks smooth to the scan, so try that too."""
        starts = [self._widened(step, 2, 4)]
        gap = self._rows // 6
        if gap >= self._search.min_size:
            rows = self._level_shift(), self._row_at(step.location)
            for row in np.unique(np.clip(rows, 2 * gap, self._rows - 2 * gap)):
                starts.append(self._widened(self._step_at(row, gap), gap * 1.5, 0.5))
        hopeful = [start for start in starts if start.value > step.value - _SLOPE_HANDICAP]
        climbed = [self._model.climb(start, free=True) for start in hopeful]
        return max([*climbed, *starts], key=lambda shape: shape.value)

    def _level_shift(self) -> int:
        gains = np.zeros(self._rows)
        for channel in self.stretch.channels:
            counts = np.arange(1, len(channel.values))
            gains[channel.rows[1:]] += np.cumsum(channel.values)[:-1] ** 2 / (counts * counts[::-1])
        return int(gains.argmax())

    def _widened(self, shape: Shape, rows: float, factor: float) -> Shape:
        """Try a width of `rows`, and multiply it by `factor` for as long as that helps."""
        best = self._model.evaluate(shape._replace(steepness=RISE / (rows * self.stretch.step)))
        while 2 <= (rows := rows * factor) <= self._rows / 3:
            other = self._model.evaluate(best._replace(steepness=best.steepness / factor))
            if other.value <= best.value:
                break
            best = other
        return best
