"""What is normal for a sensor's prediction errors, and from that each error's normal score.

A score is the error's rank among the sensor's own, put on the scale of a standard normal. On a
healthy sensor the scores are close to independent N(0, 1), whatever its noise looks like.
"""

import math

import numpy as np
from scipy.special import stdtr

from streamcpd.arrays import Record
from streamcpd.compiled import inlined, kernel
from streamcpd.detectors.auto import lanes as gp
from streamcpd.detectors.auto.layout import layout
from streamcpd.detectors.fastmath import exp, log, rolled

MEMORY = 2000.0  # readings

# How quickly the size of the errors may drift: the best of these rates is used.
_SCALE_RATES = np.array([1 / 1000, 1 / 128, 1 / 32, 1 / 8])
_RATES = len(_SCALE_RATES)

# Errors are counted in bins that widen toward the tails, starting from a Student-t.
_BINS = 48
_REACH = 3.0
_PRIOR_READINGS = 30.0
_EDGES = np.linspace(-_REACH, _REACH, _BINS + 1)[1:-1]
_PRIOR = _PRIOR_READINGS * np.diff(
    stdtr(5, 1.2 * _EDGES / np.sqrt(1 - (_EDGES / _REACH) ** 2)), prepend=0, append=1
)
_LARGEST_SCORE = 4.0
_CARRIED = 5.0  # the most log odds that a lane takes with it across a step

HABITS = layout(
    count="i8",
    # Each lane's fit: the block being gathered, then running means.
    block_size="i8",
    block_squares=("f8", gp.COUNT),
    block_product=("f8", gp.COUNT),
    squares=("f8", gp.COUNT),
    log_variance=("f8", gp.COUNT),
    fitted="f8",  # readings behind those means
    scales=("f8", _RATES),
    scale_losses=("f8", _RATES),
    bins=("f8", _BINS),
    # What was concluded from the above at the last calm moment.
    lane="i8",
    rate="i8",
    lane_prior=("f8", gp.COUNT),  # from the regime before; it outlasts a change
    swing="f8",  # nats a reading gained by letting the scale drift; it outlasts a change
    lane_evidence=("f8", gp.COUNT),
    edge_scores=("f8", _BINS + 1),
)

_TINY = 1e-250


@kernel
def forget(habits: Record) -> None:
    habits.count, habits.block_size, habits.fitted = 0, 0, 0.0
    habits.lane, habits.rate = 0, 0
    for g in range(gp.COUNT):
        habits.squares[g], habits.log_variance[g], habits.lane_evidence[g] = 0.0, 0.0, 0.0
        habits.block_squares[g], habits.block_product[g] = 0.0, 1.0
    for k in range(_RATES):
        habits.scales[k], habits.scale_losses[k] = 0.0, 0.0
    for b in range(_BINS):
        habits.bins[b] = 0.0
    _rank_bins(habits)


def carry_over(habits: Record, same_process: bool) -> None:
    """Let the lanes that fitted before a change start ahead after it, if it left the process."""
    lead = np.maximum(habits.lane_evidence - habits.lane_evidence.max(), -_CARRIED)
    habits.lane_prior = lead if same_process else 0.0


@kernel
def rate_lanes(habits: Record, lanes: Record, floor: float) -> None:
    """Add the latest prediction to each lane's fit. No one reading may count for much."""
    young = habits.fitted < 8
    for g in range(rolled(gp.COUNT)):
        square = (lanes.error[g] ** 2 + floor) / lanes.variance[g]
        habits.block_squares[g] += square if young else min(square, 30 * habits.squares[g] + floor)
        habits.block_product[g] *= lanes.variance[g]
    habits.block_size += 1
    if habits.block_size == 8 or young:
        _close_block(habits)


@kernel
def _close_block(habits: Record) -> None:
    size = habits.block_size
    habits.fitted = min(habits.fitted + size, MEMORY)
    share = size / habits.fitted
    for g in range(rolled(gp.COUNT)):
        habits.squares[g] += share * (habits.block_squares[g] / size - habits.squares[g])
        log_variance = log(habits.block_product[g]) / size
        habits.log_variance[g] += share * (log_variance - habits.log_variance[g])
        habits.block_squares[g], habits.block_product[g] = 0.0, 1.0
    habits.block_size = 0


@kernel
def conclude(habits: Record) -> None:
    """Choose the lane, the rate and the ranks by which the next readings are scored."""
    for g in range(rolled(gp.COUNT)):
        loss = log(habits.squares[g] + _TINY) + habits.log_variance[g]
        habits.lane_evidence[g] = habits.lane_prior[g] - 0.5 * habits.fitted * loss
    best = 0  # lanes come simplest first, and a later one must be clearly better
    for g in range(gp.COUNT):
        if habits.lane_evidence[g] > habits.lane_evidence[best] + 1:
            best = g
    if best != habits.lane:
        ratio = (habits.squares[best] + _TINY) / (habits.squares[habits.lane] + _TINY)
        for k in range(_RATES):
            habits.scales[k] *= ratio
    habits.lane, habits.rate = best, 0
    for k in range(_RATES):
        if habits.scale_losses[k] < habits.scale_losses[habits.rate] - 3:
            habits.rate = k
    gained = habits.scale_losses[0] - habits.scale_losses[habits.rate]
    if habits.fitted >= 64:
        habits.swing += (gained / habits.fitted - habits.swing) * max(
            0.02, habits.fitted / MEMORY / 4
        )
    _rank_bins(habits)


@kernel
def _rank_bins(habits: Record) -> None:
    total = 0.0
    for b in range(_BINS):
        total += habits.bins[b]
    kept = min(MEMORY / max(total, 1.0), 1.0)
    below, total = 0.0, kept * total + _PRIOR_READINGS
    for b in range(_BINS):
        habits.bins[b] *= kept
        below += (habits.bins[b] + _PRIOR[b]) / total
        habits.edge_scores[b + 1] = below
    for b in range(rolled(_BINS)):
        habits.edge_scores[b + 1] = _normal_quantile(habits.edge_scores[b + 1])
    habits.edge_scores[0], habits.edge_scores[_BINS] = -_LARGEST_SCORE, _LARGEST_SCORE


@inlined
def _normal_quantile(share: float) -> float:
    """Tukey's lambda approximation, good to 0.01 in the body."""
    score = 4.91 * (exp(0.14 * log(share)) - exp(0.14 * log(max(1 - share, _TINY))))
    return min(max(score, -_LARGEST_SCORE), _LARGEST_SCORE)


@inlined
def scale(habits: Record) -> float:
    """The usual squared error of the chosen lane, relative to its variance."""
    return habits.scales[habits.rate] + _TINY


@kernel
def score(habits: Record, error: float, floor: float) -> float:
    """Return the normal score of `error`, a lane's error over its deviation, and learn from it."""
    for k in range(_RATES):
        habits.scales[k] = max(habits.scales[k], floor)
    b, place = _bin(error / math.sqrt(scale(habits)))
    low, high = habits.edge_scores[b], habits.edge_scores[b + 1]
    known = habits.count >= 4
    habits.count += 1
    habits.bins[b] += known
    for k in range(_RATES):
        usual, square = habits.scales[k] + _TINY, error * error
        if known:
            square = min(square, 9 * usual)
            habits.scale_losses[k] *= 1 - 1 / MEMORY
            habits.scale_losses[k] += 0.5 * (log(usual) + _clipped_loss(error**2 / usual))
        habits.scales[k] += (square - habits.scales[k]) * max(_SCALE_RATES[k], 1 / habits.count)
    return known * (low + (high - low) * (place - b))


@inlined
def _clipped_loss(square: float) -> float:
    """The loss that the clipped running mean minimises, so that no rate wins by its bias."""
    return square if square < 9 else 9 + 9 * math.log(square / 9)


@kernel
def score_dither(habits: Record, dither: float) -> None:
    habits.count += 1
    habits.bins[_bin(dither)[0]] += 1
    if habits.count % 8 == 0:
        _rank_bins(habits)


@inlined
def _bin(error: float) -> tuple[int, float]:
    error = error if abs(error) < 1e6 else math.copysign(1e6, error)
    place = (error / math.sqrt(_REACH**2 + error**2) + 1) * _BINS / 2
    return min(int(place), _BINS - 1), place
