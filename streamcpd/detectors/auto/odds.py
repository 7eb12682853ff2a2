"""A run-length filter on normal scores: the odds that they have stopped being N(0, 1).

Each alternative is a fixed first-order autoregression, so its most probable run length follows
exactly from one running sum, and nothing needs pruning.
"""

import numpy as np

from streamcpd.arrays import Record
from streamcpd.compiled import kernel
from streamcpd.detectors.auto.layout import layout
from streamcpd.detectors.fastmath import argmax, rolled

_MEAN, _SPREAD, _MEMORY = range(3)
# Mean, deviation and memory of the scores after a change.
_ALTERNATIVES = np.array(
    [
        *((sign * mean, 1, 0) for mean in (0.3, 0.7, 1.5, 3) for sign in (1, -1)),
        *((0, deviation, 0) for deviation in (0.2, 0.55, 1.5, 2.5)),
        *((0, (1 - r**2) ** 0.5, r) for r in (-0.85, -0.45, 0.45, 0.85)),
    ]
)
_MEANS, _DEVIATIONS, _MEMORIES = _ALTERNATIVES.T.copy()
_PRECISIONS, _LOG_DEVIATIONS = 1 / _DEVIATIONS, np.log(_DEVIATIONS)
_COUNT = len(_ALTERNATIVES)

_BLOCK = 16
_PRIOR_BLOCKS, _MOST_BLOCKS = 8.0, 120.0

ODDS = layout(
    logs=("f8", _COUNT),
    lengths=("f8", _COUNT),
    best="f8",  # the largest of `logs`
    length="i8",  # and its run length, in rows
    previous="f8",  # the last score, as given and as whitened
    previous_white="f8",
    memory="f8",
    scored="f8",
    # Real scores cluster more than independent ones. Sums over blocks measure by how much.
    block_size="i8",
    block_sums=("f8", 3),
    blocks="f8",
    excess=("f8", 3),
    # Both as they stood at the last calm moment.
    trusted_memory="f8",
    trusted_excess=("f8", 3),
)


@kernel
def clear(odds: Record) -> None:
    odds.best, odds.length, odds.previous, odds.previous_white = 0.0, 0, 0.0, 0.0
    for k in range(_COUNT):
        odds.logs[k], odds.lengths[k] = 0.0, 0.0


@kernel
def retract(odds: Record) -> None:
    """Unlearn what came since the last calm moment, which turned out to be a change."""
    odds.memory, odds.block_size = odds.trusted_memory, 0
    for moment in range(3):
        odds.excess[moment], odds.block_sums[moment] = odds.trusted_excess[moment], 0.0


@kernel
def conclude(odds: Record) -> None:
    odds.trusted_memory = odds.memory
    for moment in range(3):
        odds.trusted_excess[moment] = odds.excess[moment]


@kernel
def weigh(odds: Record, score: float, rows: int, settled: bool) -> None:
    """Take in the score of a reading that came `rows` rows after the last."""
    memory = min(max(odds.trusted_memory, -0.9), 0.9)
    white = (score - memory * odds.previous) / (1 - memory**2) ** 0.5
    of_mean, of_spread = 1 / clustering(odds, _MEAN), 1 / clustering(odds, _SPREAD)
    of_memory, previous = 1 / clustering(odds, _MEMORY), odds.previous_white
    for k in range(rolled(_COUNT)):
        surprise = (white - _MEANS[k] - _MEMORIES[k] * previous) * _PRECISIONS[k]
        gain = 0.5 * (white**2 - surprise**2) - _LOG_DEVIATIONS[k]
        weight = of_mean if _MEANS[k] else of_memory if _MEMORIES[k] else of_spread
        odds.logs[k] = max(odds.logs[k] + gain * weight, 0.0)
        odds.lengths[k] = (odds.lengths[k] + rows) * (odds.logs[k] > 0)
    best = argmax(odds.logs)
    odds.best, odds.length = odds.logs[best], int(odds.lengths[best])
    if settled:
        _learn(odds, score, white)
    odds.previous, odds.previous_white = score, white


@kernel
def clustering(odds: Record, moment: int) -> float:
    """How many scores it takes to say as much as an independent one would."""
    return 1 + max(odds.trusted_excess[moment] - 0.2, 0.0)


@kernel
def _learn(odds: Record, score: float, white: float) -> None:
    odds.scored = min(odds.scored + 1, _BLOCK * _MOST_BLOCKS)
    step = odds.previous * (score - odds.memory * odds.previous)
    odds.memory += step / (odds.scored + _BLOCK * _PRIOR_BLOCKS)
    odds.block_sums[_MEAN] += white
    odds.block_sums[_SPREAD] += (white**2 - 1) / 2**0.5
    odds.block_sums[_MEMORY] += white * odds.previous_white
    odds.block_size += 1
    if odds.block_size == _BLOCK:
        odds.block_size, odds.blocks = 0, min(odds.blocks + 1, _MOST_BLOCKS)
        for moment in range(3):
            excess = odds.block_sums[moment] ** 2 / _BLOCK - 1
            excess = min(excess, 6 * clustering(odds, moment))
            odds.excess[moment] += (excess - odds.excess[moment]) / (odds.blocks + _PRIOR_BLOCKS)
            odds.block_sums[moment] = 0.0
