"""The pseudo-permutation test: the log ratios are shuffled, and no classifier is refitted."""

import numpy as np

from streamcpd._jit.decorators import jit
from streamcpd.arrays import Floats
from streamcpd_offline.changeforest.rng import State, random_below, seed_states


def p_value(ratios: Floats, margin: int, block: int, permutations: int, seed: int) -> float:
    """The permutation p-value of the highest gain. `ratios` is (guesses, 2, rows): before, after.

    Blocks of rows are permuted as units. If no permutation reaches the observed gain, the p-value
    is the tail of a Gumbel distribution, fitted to the permuted gains by its moments.
    """
    starts = np.arange(0, ratios.shape[2], block)
    steps = np.ascontiguousarray(np.add.reduceat(ratios[:, 0] - ratios[:, 1], starts, axis=1).T)
    margin = max(margin // block, 1)
    if len(steps) < 2 * margin:
        return 1.0
    gains = _highest_gains(
        steps, ratios[:, 1].sum(axis=1), margin, permutations, seed_states(1, seed)
    )
    observed, permuted = gains[0], gains[1:]
    as_high = int(np.sum(permuted >= observed - 1e-9 * (1 + abs(observed))))
    counted = (1 + as_high) / (1 + permutations)
    if as_high or not permuted.std():
        return counted
    standard = (observed - permuted.mean()) / permuted.std() * np.pi / np.sqrt(6) + np.euler_gamma
    return min(counted, float(np.exp(-standard)))


@jit
def _highest_gains(
    steps: Floats, bases: Floats, margin: int, permutations: int, state: State
) -> Floats:
    """The highest gain of `steps` as they are, and after each shuffle."""
    order = np.arange(len(steps))
    highest = np.empty(1 + permutations)
    for trial in range(len(highest)):
        best = -np.inf
        for guess in range(len(bases)):
            gain = bases[guess]
            for place in range(len(steps) - margin):
                gain += steps[order[place], guess]
                if place + 1 >= margin and gain > best:
                    best = gain
        highest[trial] = best
        for place in range(len(order) - 1, 0, -1):
            other = random_below(state, place + 1)
            order[place], order[other] = order[other], order[place]
    return highest
