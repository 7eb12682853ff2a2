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
from streamcpd.detectors.auto.sweep import ERROR, VARIANCE, Sweep, running_sums
from streamcpd.detectors.auto.tails import tail_gain
from streamcpd.detectors.fastmath import argmax, log, log_sum_exp, rolled
from streamcpd.detectors.line import Line

SHORTEST_RUN = LONGEST_GLITCH + 1
_SHORTEST_PAST = 6
_BLOCK = 16
_LOG_SCALE_PRIOR = -2.0  # density of a new log variance
# A lane's fit to one side, to both with one scale, or to each with its own.
_OLD, _NEW, _BOTH, _EACH = range(4)


class Hindsight:
    """Log Bayes factors for a change at each of `splits`, among the last `reach` readings.

    `lane_prior` is the log weight of each lane from before the window.
    """

    def __init__(self, ticks: Floats, values: Floats, lane_prior: Floats, reach: int) -> None:
        count, first = len(values), max(len(values) - reach, _SHORTEST_PAST)
        whole = Line.through(ticks, values)
        self._mean, self.unit = whole.mean, whole.std or 1.0
        self.ticks, self.values = ticks, (values - whole.mean) / self.unit
        self.splits = np.arange(first, count - gp.UNSCORED)
        self.forward, sweep = np.empty((count, 2, gp.COUNT)), Sweep()
        sweep.take(ticks[:first], self.values[:first], self.forward[:first])
        self._before_splits = sweep.at_rest()
        sweep.take(ticks[first:], self.values[first:], self.forward[first:])
        self._backward = Sweep().take(ticks[first:][::-1], self.values[first:][::-1])
        sums = running_sums(self.forward, first, 0.0), running_sums(self._backward, 0, 0.0)
        by_extent, self._lanes, self._whole_lane = _compare(*sums, lane_prior, self.splits)
        self.by_extent = by_extent + self._cost_of_fresh_start()
        """For a new level or slope alone; for a new scale too; for a new process altogether."""
        best = self.by_extent.max(axis=0)
        self.factors = best + np.log(np.exp(self.by_extent - best).sum(axis=0) / 3)

    @staticmethod
    def fits(count: int) -> bool:
        return count >= _SHORTEST_PAST + SHORTEST_RUN

    def old_lane(self, choice: int) -> int:
        return int(self._lanes[_OLD, choice])

    def errors(self, lane: int) -> Floats:
        """Each reading's error in `lane`, in that lane's deviations."""
        return _whitened(self.forward, lane)

    def expected(self, lane: int, place: int) -> float:
        """What `lane` predicted for a reading, in the sensor's units."""
        return self._mean + self.unit * (self.values[place] - self.forward[place, ERROR, lane])

    def trace(self, lane: int, form: Floats) -> Floats:
        """What `form`, added to the readings from the first split on, adds to their `errors`."""
        ticks = self.ticks[self.splits[0] :]
        return _whitened(self._before_splits.at_rest().take(ticks, form), lane)

    def tail_correction(self, choice: int) -> float:
        """What `factors[choice]` changes by if the errors may have heavy tails."""
        split, shared = self.splits[choice], self.by_extent[:, choice].argmax() == 0
        old_lane, new_lane = self._lanes[[_BOTH, _BOTH] if shared else [_OLD, _NEW], choice]
        sides = [
            _squares(self.forward, old_lane, split),
            _squares(self._backward, new_lane, len(self.values) - split),
        ]
        apart = np.concatenate(sides if shared else [_relative(side) for side in sides])
        whole = _squares(self.forward, self._whole_lane, len(self.values))
        return tail_gain(apart) - tail_gain(whole)

    def volatility(self, choice: int) -> float:
        """How much more the old errors' variance swings than that of normal noise would."""
        squares = _squares(self.forward, self.old_lane(choice), self.splits[choice])
        blocks = _relative(squares)[len(squares) % _BLOCK :].reshape(-1, _BLOCK).mean(axis=1)
        swing = np.sum((blocks - 1) ** 2) * _BLOCK / 2
        return max(float(swing + 4) / (len(blocks) + 4) - 0.3, 1.0)

    def _cost_of_fresh_start(self) -> Floats:
        """The log density of a new regime's unscored readings: a jump, then an ordinary move."""
        moves = self.values[1:] - self.values[:-1]
        jumps = np.maximum(np.abs(moves[self.splits - 1]), 1.0)
        return -np.log(2 * np.pi * math.e * jumps * (Line.through(moves, moves).std or 1.0))


def _whitened(passed: Floats, lane: int) -> Floats:
    return passed[:, ERROR, lane] / np.sqrt(passed[:, VARIANCE, lane])


def _squares(passed: Floats, lane: int, count: int) -> Floats:
    return _whitened(passed[gp.UNSCORED : count], lane) ** 2


def _relative(squares: Floats) -> Floats:
    return squares / (squares.sum() / len(squares) or 1)


@inlined
def _evidence(count: int, squares: float, log_variances: float) -> float:
    """But for the term that depends on `count` alone."""
    return -0.5 * (count * log(math.pi * squares + 1e-200) + log_variances)


@kernel
def _compare(
    forward: Floats, backward: Floats, prior: Floats, splits: Ints
) -> tuple[Floats, Ints, int]:
    """Each extent's log Bayes factor and each side's best lane, by split; the unsplit best lane."""
    first, fits = splits[0], np.empty((4, gp.COUNT))
    count = first + len(forward) - 1
    factors, lanes = np.empty((3, len(splits))), np.empty((3, len(splits)), np.int64)
    unsplit, scored = fits[0], count - gp.UNSCORED
    for g in range(gp.COUNT):
        unsplit[g] = prior[g] + _evidence(scored, forward[-1, 0, g], forward[-1, 1, g])
    whole, whole_lane = log_sum_exp(unsplit) + math.lgamma(scored / 2), argmax(unsplit)
    for s in range(len(splits)):
        old, new = forward[s], backward[count - splits[s]]
        m, n = splits[s] - gp.UNSCORED, count - splits[s] - gp.UNSCORED
        for g in range(rolled(gp.COUNT)):
            squares, logs = old[0, g] + new[0, g], old[1, g] + new[1, g]
            fits[_OLD, g] = prior[g] + _evidence(m, old[0, g], old[1, g])
            fits[_NEW, g] = _evidence(n, new[0, g], new[1, g])
            fits[_BOTH, g] = prior[g] + _evidence(m + n, squares, logs)
            fits[_EACH, g] = fits[_OLD, g] + fits[_NEW, g]
        apart = math.lgamma(m / 2) + math.lgamma(n / 2) + _LOG_SCALE_PRIOR - whole
        any_lanes = log_sum_exp(fits[_OLD]) + log_sum_exp(fits[_NEW]) - math.log(gp.COUNT)
        factors[0, s] = log_sum_exp(fits[_BOTH]) + math.lgamma((m + n) / 2) - whole
        factors[1, s], factors[2, s] = log_sum_exp(fits[_EACH]) + apart, any_lanes + apart
        for side in range(3):
            lanes[side, s] = argmax(fits[side])
    return factors, lanes, whole_lane
