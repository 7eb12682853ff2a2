"""The likelihood of a hard step at every row, from a forward and a backward pass per regime."""

import numpy as np

from streamcpd.arrays import Floats
from streamcpd_offline.segcpgp.fitting import Fit, Fitter
from streamcpd_offline.segcpgp.likelihood import check_positive
from streamcpd_offline.segcpgp.segment import FEWEST_READINGS, Channel


class ChannelScan:
    """One channel's fits, to all of it and to parts. Each row keeps the best fit on each side."""

    def __init__(self, fitter: Fitter, rows: int, restarts: int, rng: np.random.Generator) -> None:
        engine, channel = fitter.engine, fitter.channel
        self.fitter, self.channel = fitter, channel
        self._engine, self._rows, self._rng = engine, rows, rng
        self.likelihood = engine.likelihood(channel.times, channel.values)
        self._reversed = engine.likelihood(channel.times[::-1], channel.values[::-1])
        self._counts = np.searchsorted(channel.rows, np.arange(rows))
        self._regimes: list[Floats] = []
        self._best = np.full((2, rows), -np.inf)
        self._choices = np.zeros((2, rows), np.int64)
        starts = [start for _ in range(0, restarts, 3) for start in engine.starts(channel, rng)]
        self.whole = fitter.fit(channel, starts, restarts)
        self._add_regime(self.whole.point)

    @property
    def curve(self) -> Floats:
        """For a step before each row, the log likelihood under the best regimes known."""
        return self._best.sum(axis=0)

    def fit_sides(self, stop: int, start: int) -> tuple[Fit, Fit]:
        """Fit the rows before `stop`, and those from `start`."""
        before = self._fit_part(self.channel.between(0, stop), 0, stop)
        after = self._fit_part(self.channel.between(start, self._rows), 1, start)
        return before, after

    def refit_whole(self, starts: Floats) -> None:
        """Restart from the sides' regimes, since a poor local optimum would look like a change."""
        again = self.fitter.fit(self.channel, list(starts))
        self.whole = max(self.whole, again, key=lambda fit: fit.value)

    def step_curve(self, regimes: Floats) -> Floats:
        """Like `curve`, for just these two regimes."""
        return self._sums(regimes[0], False)[0] + self._sums(regimes[1], False)[1]

    def _fit_part(self, part: Channel, side: int, row: int) -> Fit:
        starts = [self._regimes[self._choices[side, row]]]
        if len(part.values) < FEWEST_READINGS:
            return Fit(self._best[side, row], starts[0])
        starts += self._engine.starts(part, self._rng)
        fit = self.fitter.fit(part, starts)
        self._add_regime(fit.point)
        return fit

    def _add_regime(self, regime: Floats) -> None:
        try:
            sums = self._sums(regime, True) - self.fitter.penalty(regime)
        except np.linalg.LinAlgError:
            return
        better = sums > self._best
        self._best[better], self._choices[better] = sums[better], len(self._regimes)
        self._regimes.append(regime)

    def _sums(self, regime: Floats, rescaled: bool) -> Floats:
        """The log likelihood of the readings before each row, and of those from it on."""
        least = self.channel.least_noise / np.exp(regime[-1]) if rescaled else None
        before = _prefix_likelihoods(*self.likelihood.innovations(regime), least)
        after = _prefix_likelihoods(*self._reversed.innovations(regime), least)[::-1]
        return np.stack([before[self._counts], after[self._counts]])


def _prefix_likelihoods(errors: Floats, variances: Floats, least_scale: float | None) -> Floats:
    """The log likelihood of each prefix. With `least_scale`, each gets its own best variance."""
    check_positive(variances)
    counts, quadratic = np.arange(1, len(errors) + 1), np.cumsum(errors**2 / variances)
    scale = np.maximum(quadratic / counts, least_scale) if least_scale else 1.0
    log_determinant = np.cumsum(np.log(2 * np.pi * variances)) + counts * np.log(scale)
    return np.append(0.0, -(log_determinant + quadratic / scale) / 2)
