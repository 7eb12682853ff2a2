"""The second opinion: the GP run-length posterior over a window, against no change in it.

One pass forwards and one backwards give every lane's fit to both sides of every split. The
lane and the output scale are integrated out.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from streamcpd.arrays import Floats, Ints
from streamcpd.detectors.auto import lanes as gp
from streamcpd.detectors.auto.despike import LONGEST_GLITCH

SHORTEST_RUN = LONGEST_GLITCH + 1
_SHORTEST_PAST = 6
_BLOCK = 16
_LOG_SCALE_PRIOR = -2.0  # density of a new log variance
_DEGREES = np.array([[3.0], [6.0], [15.0], [1000.0]])  # of freedom, for the tails of the errors


class _Fit(NamedTuple):
    """Sums over a stretch, for each split and lane."""

    count: Floats
    squares: Floats
    log_variances: Floats

    def evidence(self) -> Floats:
        half = self.count / 2
        return gammaln(half) - half * np.log(np.pi * self.squares + 1e-200) - self.log_variances / 2


def _fits(errors: Floats, variances: Floats, lengths: Ints) -> _Fit:
    squares = np.cumsum(errors**2 / variances, axis=0)[lengths - 1]
    log_variances = np.cumsum(np.log(variances), axis=0)[lengths - 1]
    return _Fit(lengths[:, None] - float(gp.UNSCORED), squares, log_variances)


def log_sum_exp(logs: Floats) -> Floats:
    top = logs.max(axis=-1, keepdims=True)
    return top[..., 0] + np.log(np.exp(logs - top).sum(axis=-1))


class Hindsight:
    """Log Bayes factors for a change at each of `splits`, the last `reach` readings or fewer.

    `lane_prior` is the log weight of each lane from before the window.
    """

    def __init__(self, ticks: Floats, values: Floats, lane_prior: Floats, reach: int) -> None:
        count = len(values)
        self.unit = float(values.std()) or 1.0
        self.ticks, self.values = ticks, (values - values.mean()) / self.unit
        self.splits = np.arange(max(count - reach, _SHORTEST_PAST), count - gp.UNSCORED)
        self.forward = gp.sweep(ticks, self.values)
        self._backward = gp.sweep(
            ticks[self.splits[0] :][::-1], self.values[self.splits[0] :][::-1]
        )
        prior = lane_prior - log_sum_exp(lane_prior)
        both = _fits(*self.forward, np.append(self.splits, count))
        old, whole = (_Fit(*(part[cut] for part in both)) for cut in (slice(-1), slice(-1, None)))
        new = _fits(*self._backward, count - self.splits)
        self._old, self._new = old.evidence() + prior, new.evidence()
        self._whole = whole.evidence()[0] + prior
        self._together = _Fit(*map(np.add, old, new)).evidence() + prior
        # A new level or slope alone; a new scale too; a new process altogether.
        self.by_extent = np.array(
            [
                log_sum_exp(self._together),
                log_sum_exp(self._old + self._new) + _LOG_SCALE_PRIOR,
                log_sum_exp(self._old)
                + log_sum_exp(self._new)
                + _LOG_SCALE_PRIOR
                - np.log(gp.COUNT),
            ]
        ) + (self._cost_of_fresh_start() - log_sum_exp(self._whole))
        self.factors = log_sum_exp(self.by_extent.T) - np.log(3)

    @staticmethod
    def fits(count: int) -> bool:
        return count >= _SHORTEST_PAST + SHORTEST_RUN

    def old_lane(self, choice: int) -> int:
        return int(self._old[choice].argmax())

    def tail_correction(self, choice: int) -> float:
        """What `factors[choice]` changes by if the errors may have heavy tails."""
        split, shared = self.splits[choice], self.by_extent[:, choice].argmax() == 0
        old_lane, new_lane = self._old[choice].argmax(), self._new[choice].argmax()
        if shared:
            old_lane = new_lane = self._together[choice].argmax()
        sides = [
            _squares(self.forward, old_lane, split),
            _squares(self._backward, new_lane, len(self.values) - split),
        ]
        apart = np.concatenate(sides if shared else [side / (side.mean() or 1) for side in sides])
        whole = _squares(self.forward, self._whole.argmax(), len(self.values))
        return _tail_gain(apart) - _tail_gain(whole)

    def volatility(self, choice: int) -> float:
        """How much more the old errors' variance swings than that of normal noise would."""
        squares = _squares(self.forward, self._old[choice].argmax(), self.splits[choice])
        blocks = squares[len(squares) % _BLOCK :].reshape(-1, _BLOCK).mean(axis=1)
        swing = np.sum((blocks / (squares.mean() or 1) - 1) ** 2) * _BLOCK / 2
        return max(float(swing + 4) / (len(blocks) + 4) - 0.3, 1.0)

    def _cost_of_fresh_start(self) -> Floats:
        """The log density of a new regime's unscored readings: a jump, then an ordinary move."""
        moves = np.diff(self.values)
        jumps = np.maximum(np.abs(moves[self.splits - 1]), 1.0)
        return -np.log(2 * np.pi * np.e * jumps * (moves.std() or 1.0))


def _squares(passed: tuple[Floats, Floats], lane: np.integer, count: int) -> Floats:
    errors, variances = (part[gp.UNSCORED : count, lane] for part in passed)
    return errors**2 / variances


def _tail_gain(squares: Floats) -> float:
    """How much better the best Student-t fits errors with these squares than a normal does."""
    squares = squares / (squares.mean() or 1.0) + 1e-12
    scale = np.full(_DEGREES.shape, np.median(squares) + 0.3)
    for _ in range(5):
        scale = np.mean((_DEGREES + 1) * squares / (_DEGREES + squares / scale), 1, keepdims=True)
    constant = (
        gammaln((_DEGREES + 1) / 2) - gammaln(_DEGREES / 2) - np.log(_DEGREES * scale / 2) / 2
    )
    logs = constant - (_DEGREES + 1) / 2 * np.log1p(squares / (_DEGREES * scale))
    return float(logs.sum(axis=1).max() + len(squares) / 2)
