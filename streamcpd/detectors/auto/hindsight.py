"""The second opinion: the GP run-length posterior over a window, against no change in it.

One pass forwards and one backwards give every lane's fit to both sides of every split. The
lane and the output scale are integrated out.
"""

import math

import numpy as np

from streamcpd.arrays import Floats, Ints
from streamcpd.compiled import inlined, kernel
from streamcpd.detectors.auto import lanes as gp
from streamcpd.detectors.auto.despike import LONGEST_GLITCH
from streamcpd.detectors.auto.tails import tail_gain
from streamcpd.detectors.fastmath import log, log_sum_exp

SHORTEST_RUN = LONGEST_GLITCH + 1
_SHORTEST_PAST = 6
_BLOCK = 16
_LOG_SCALE_PRIOR = -2.0  # density of a new log variance
_OLD, _NEW, _BOTH = range(3)


class Hindsight:
    """Log Bayes factors for a change at each of `splits`, among the last `reach` readings.

    `lane_prior` is the log weight of each lane from before the window.
    """

    def __init__(self, ticks: Floats, values: Floats, lane_prior: Floats, reach: int) -> None:
        count, first = len(values), max(len(values) - reach, _SHORTEST_PAST)
        self.unit = float(values.std()) or 1.0
        self.ticks, self.values = ticks, (values - values.mean()) / self.unit
        self.splits = np.arange(first, count - gp.UNSCORED)
        self.forward = gp.sweep(ticks, self.values)
        self._backward = gp.sweep(ticks[first:][::-1], self.values[first:][::-1])
        sums = _running_sums(*self.forward), _running_sums(*self._backward)
        by_extent, self._lanes, self._whole_lane = _compare(*sums, lane_prior, self.splits)
        self.by_extent = by_extent + self._cost_of_fresh_start()
        """For a new level or slope alone; for a new scale too; for a new process altogether."""
        self.factors = np.logaddexp.reduce(self.by_extent) - math.log(3)

    @staticmethod
    def fits(count: int) -> bool:
        return count >= _SHORTEST_PAST + SHORTEST_RUN

    def old_lane(self, choice: int) -> int:
        return int(self._lanes[_OLD, choice])

    def tail_correction(self, choice: int) -> float:
        """What `factors[choice]` changes by if the errors may have heavy tails."""
        split, shared = self.splits[choice], self.by_extent[:, choice].argmax() == 0
        old_lane, new_lane = self._lanes[[_BOTH, _BOTH] if shared else [_OLD, _NEW], choice]
        sides = [
            _squares(self.forward, old_lane, split),
            _squares(self._backward, new_lane, len(self.values) - split),
        ]
        apart = np.concatenate(sides if shared else [side / (side.mean() or 1) for side in sides])
        whole = _squares(self.forward, self._whole_lane, len(self.values))
        return tail_gain(apart) - tail_gain(whole)

    def volatility(self, choice: int) -> float:
        """How much more the old errors' variance swings than that of normal noise would."""
        squares = _squares(self.forward, self.old_lane(choice), self.splits[choice])
        blocks = squares[len(squares) % _BLOCK :].reshape(-1, _BLOCK).mean(axis=1)
        swing = np.sum((blocks / (squares.mean() or 1) - 1) ** 2) * _BLOCK / 2
        return max(float(swing + 4) / (len(blocks) + 4) - 0.3, 1.0)

    def _cost_of_fresh_start(self) -> Floats:
        """The log density of a new regime's unscored readings: a jump, then an ordinary move."""
        moves = self.values[1:] - self.values[:-1]
        jumps = np.maximum(np.abs(moves[self.splits - 1]), 1.0)
        return -np.log(2 * np.pi * np.e * jumps * (moves.std() or 1.0))


def _squares(passed: tuple[Floats, Floats], lane: int, count: int) -> Floats:
    errors, variances = (part[gp.UNSCORED : count, lane] for part in passed)
    return errors**2 / variances


@kernel
def _running_sums(errors: Floats, variances: Floats) -> Floats:
    """Over the first n readings, each lane's squared errors and log variances: (n, 2, lanes)."""
    sums = np.zeros((len(errors) + 1, 2, gp.COUNT))
    for i in range(len(errors)):
        for g in range(gp.COUNT):
            sums[i + 1, 0, g] = sums[i, 0, g] + errors[i, g] ** 2 / variances[i, g]
            sums[i + 1, 1, g] = sums[i, 1, g] + log(variances[i, g])
    return sums


@inlined
def _evidence(count: int, squares: float, log_variances: float) -> float:
    """But for the term that depends on `count` alone."""
    return -0.5 * (count * log(math.pi * squares + 1e-200) + log_variances)


@kernel
def _compare(
    forward: Floats, backward: Floats, prior: Floats, splits: Ints
) -> tuple[Floats, Ints, int]:
    """Each extent's log Bayes factor and each side's best lane, by split; the unsplit best lane."""
    count, fits = len(forward) - 1, np.empty((4, gp.COUNT))
    factors, lanes = np.empty((3, len(splits))), np.empty((3, len(splits)), np.int64)
    for g in range(gp.COUNT):
        fits[0, g] = prior[g] + _evidence(
            count - gp.UNSCORED, forward[count, 0, g], forward[count, 1, g]
        )
    whole, whole_lane = (
        log_sum_exp(fits[0]) + math.lgamma((count - gp.UNSCORED) / 2),
        _best(fits[0]),
    )
    for s, split in enumerate(splits):
        old, new = forward[split], backward[count - split]
        m, n = split - gp.UNSCORED, count - split - gp.UNSCORED
        for g in range(gp.COUNT):
            fits[_OLD, g] = prior[g] + _evidence(m, old[0, g], old[1, g])
            fits[_NEW, g] = _evidence(n, new[0, g], new[1, g])
            fits[_BOTH, g] = prior[g] + _evidence(
                m + n, old[0, g] + new[0, g], old[1, g] + new[1, g]
            )
            fits[3, g] = fits[_OLD, g] + fits[_NEW, g]
        apart = math.lgamma(m / 2) + math.lgamma(n / 2) + _LOG_SCALE_PRIOR - whole
        factors[0, s] = log_sum_exp(fits[_BOTH]) + math.lgamma((m + n) / 2) - whole
        factors[1, s] = log_sum_exp(fits[3]) + apart
        factors[2, s] = (
            log_sum_exp(fits[_OLD]) + log_sum_exp(fits[_NEW]) - math.log(gp.COUNT) + apart
        )
        for side in range(3):
            lanes[side, s] = _best(fits[side])
    return factors, lanes, whole_lane


@inlined
def _best(fits: Floats) -> int:
    best = 0
    for g in range(gp.COUNT):
        best = g if fits[g] > fits[best] else best
    return best
