"""A nearest-neighbour test for a change of shape, after FLOSS (Gharghabi et al., 2019).

Every `_MOTIF` readings, the latest subsequence finds its nearest neighbour in the regime so far.
With no change that may lie anywhere; after one, it mostly lies on the new side. For each possible
onset, with a share p of the past after it, the log odds gain log(R / (1 + (R - 1) p)) if the
neighbour is on the new side, and log(1 / (1 + (R - 1) p)) if not. R is `_ODDS_RATIO`.
"""

import numpy as np

from streamcpd._jit import bfloat16
from streamcpd._jit.decorators import inlined, jit, pasted
from streamcpd._jit.fastmath import log
from streamcpd._jit.records import layout
from streamcpd.arrays import Record

_MOTIF = 16
_BLOCKS = 96
_LENGTH = _MOTIF * _BLOCKS
_SHORTEST_SIDE = 4  # blocks
_ODDS_RATIO = 8.0  # how much a change multiplies the odds of a neighbour on the new side
_NO_CHANGE = 5.0  # log odds under which the usual distances are learned

# Some healthy sensors favour certain distances, which is learned for bands of blocks.
_BAND = np.log2(np.arange(_BLOCKS) + 1.0).astype(np.int64)
_BANDS = int(_BAND[-1]) + 1

MOTIFS = layout(
    count="i8",
    unit="f8",
    last="f8",
    moves=(bfloat16.DTYPE, _LENGTH + _MOTIF),  # a ring, with its head repeated at its end
    start_rows=("i8", _BLOCKS),
    log_odds=("f8", _BLOCKS),  # of a change at the start of each block
    found=("f8", _BANDS),
    expected=("f8", _BANDS),
    best="f8",
    best_row="i8",
)


@pasted
def update(motifs: Record, row: int, value: float, unit: float) -> None:
    """Take in a reading. `unit` is any size typical of the sensor's moves."""
    if not motifs.count or not 1e-6 < unit / motifs.unit < 1e6:
        motifs.count, motifs.unit, motifs.last = 0, unit, value
    place = motifs.count % _LENGTH
    motifs.moves[place] = bfloat16.pack(min(max((value - motifs.last) / motifs.unit, -1e15), 1e15))
    if place < _MOTIF:
        motifs.moves[_LENGTH + place] = motifs.moves[place]
    if place % _MOTIF == 0:
        motifs.start_rows[place // _MOTIF], motifs.log_odds[place // _MOTIF] = row, 0.0
    motifs.last = value
    motifs.count += 1
    blocks = min(motifs.count // _MOTIF, _BLOCKS)
    if motifs.count % _MOTIF == 0 and blocks > _SHORTEST_SIDE:
        _update_odds(motifs, blocks, _nearest(motifs, blocks))


@jit
def _nearest(motifs: Record, blocks: int) -> int:
    """How many whole blocks lie between the latest and the block where its neighbour starts."""
    latest, size = (motifs.count - _MOTIF) % _LENGTH, blocks * _MOTIF
    similarity, moves = np.empty(size, np.float32), np.empty(size + _MOTIF, np.float32)
    for i in range(len(moves)):
        moves[i] = bfloat16.unpack(motifs.moves[i])
    for start in range(size):
        # Cosine similarity: by distance, a quiet subsequence would be the neighbour of all.
        product, energy = np.float32(0), np.float32(1e-30)
        for k in range(_MOTIF):
            move = moves[np.uint64(start + k)]
            product += move * moves[np.uint64(latest + k)]
            energy += move * move
        similarity[start] = product * abs(product / energy)
    for overlap in range(-_MOTIF + 1, _MOTIF):
        similarity[(latest + overlap) % size] = -1.0
    nearest = _first_largest(similarity.view(np.int32))
    return max((latest - nearest) % size // _MOTIF - 1, 0)


@inlined
def _first_largest(bits: np.ndarray) -> int:
    """Positive floats are ordered as their bits are, and a search among integers vectorises."""
    best = 0
    for i in range(len(bits)):
        best = max(best, bits[i] * _LENGTH + _LENGTH - 1 - i)
    return _LENGTH - 1 - best % _LENGTH


@jit
def _update_odds(motifs: Record, blocks: int, neighbour: int) -> None:
    gains, total = np.empty(_BLOCKS), 0.0
    for age in range(blocks - 2):
        total += _prior_weight(motifs, _BAND[age])
        gains[age] = total
    for age in range(blocks - _SHORTEST_SIDE):
        ratio = _ODDS_RATIO if neighbour <= age else 1.0
        gains[age] = log(ratio / (1 + (_ODDS_RATIO - 1) * gains[age] / total))
    motifs.best, block = 0.0, (motifs.count // _MOTIF - 3) % _BLOCKS
    for age in range(blocks - _SHORTEST_SIDE):
        motifs.log_odds[block] += gains[age]
        if motifs.log_odds[block] > motifs.best:
            motifs.best, motifs.best_row = motifs.log_odds[block], motifs.start_rows[block]
        block = block - 1 if block else _BLOCKS - 1
    if motifs.best < _NO_CHANGE:
        _learn(motifs, blocks - 2, neighbour)


@inlined
def _prior_weight(motifs: Record, band: int) -> float:
    return max((motifs.found[band] + 2) / (motifs.expected[band] + 2), 1.0)


@inlined
def _learn(motifs: Record, ages: int, neighbour: int) -> None:
    for band in range(_BANDS):
        in_band = min(max(ages + 1 - (1 << band), 0), 1 << band)
        motifs.found[band] *= 0.998
        motifs.expected[band] = 0.998 * motifs.expected[band] + in_band / ages
    motifs.found[_BAND[neighbour]] += 1
