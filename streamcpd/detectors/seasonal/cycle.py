"""A periodic term of any shape: a table over phase, kept in step with the sensor."""

import math

import numpy as np

from streamcpd._jit.decorators import inlined, jit
from streamcpd._jit.records import layout
from streamcpd.arrays import Floats, Record
from streamcpd.detectors.preprocessing.quantisation import dither
from streamcpd.detectors.seasonal import bins

MOST_KNOTS = bins.LENGTH // 2
_MOST_VISITS = 24
_PEAK, _LIMIT = 2**13, 2**15 - 1  # in `unit`: the largest knot of a new profile, and of any

CYCLE = layout(
    knots="i8",  # 0 for a place not in use
    level="i8",  # of the history that it learns from
    profile=("i2", MOST_KNOTS),  # fixed point, in `unit`
    visits=("u1", MOST_KNOTS),
    unit="f8",
    roughness="f8",  # mean squared curvature of `profile`
    # The phase, in knots, is `phase + rate * (tick - anchor)`.
    anchor="f8",
    phase="f8",
    rate="f8",
    steady_rate="f8",  # `rate` less the share that is making up a lag
    lag_sum="f8",
    lag_weight="f8",
    lag_bins="i8",
    learned_to="i8",  # the first bin of the history not yet learned from
    noise="f8",  # running mean square of what the cycles leave
    # Running mean squares of the moves from bin to bin, with this cycle and without.
    moves_with="f8",
    moves_without="f8",
)


@inlined
def period(cycle: Record) -> float:
    return cycle.knots / cycle.steady_rate


@inlined
def locate(cycle: Record, tick: float) -> tuple[int, int, float]:
    """The knots on either side of `tick`, and how far it is from the first to the second."""
    phase = cycle.phase + cycle.rate * (tick - cycle.anchor)
    phase -= cycle.knots * math.floor(phase / cycle.knots)
    left = min(int(phase), cycle.knots - 1)
    return left, left + 1 if left + 1 < cycle.knots else 0, phase - left


@inlined
def value_at(cycle: Record, tick: float) -> float:
    left, right, share = locate(cycle, tick)
    return cycle.unit * ((1 - share) * cycle.profile[left] + share * cycle.profile[right])


@inlined
def _curvature(cycle: Record, knot: int) -> float:
    before = knot - 1 if knot else cycle.knots - 1
    after = knot + 1 if knot + 1 < cycle.knots else 0
    return cycle.unit * (cycle.profile[before] - 2 * cycle.profile[knot] + cycle.profile[after])


@inlined
def is_unknown(cycle: Record, tick: float) -> bool:
    """Whether `tick` falls on a part not yet seen, or on an edge sharper than the table."""
    left, right, share = locate(cycle, tick)
    if not cycle.visits[left if share < 0.5 else right]:
        return True
    sharpest = max(_curvature(cycle, left) ** 2, _curvature(cycle, right) ** 2)
    if cycle.level > 1:  # in wide bins an edge disturbs the knots beside it too
        before, after = (left - 1) % cycle.knots, (right + 1) % cycle.knots
        sharpest = max(sharpest, _curvature(cycle, before) ** 2, _curvature(cycle, after) ** 2)
    return sharpest > 6 * cycle.roughness and sharpest > 16 * cycle.noise


@inlined
def is_harmful(cycle: Record) -> bool:
    """Whether subtracting the cycle has lately made the readings rougher."""
    return cycle.moves_with > 1.15 * cycle.moves_without


@jit
def has_edges(profile: Floats, noise: float) -> bool:
    largest, total = 0.0, 0.0
    for knot in range(len(profile)):
        move = abs(profile[knot] - profile[knot - 1])
        largest, total = max(largest, move), total + move
    return largest > 5 * max(total / len(profile), noise**0.5)


def set_profile(cycle: Record, profile: Floats) -> None:
    cycle.knots, cycle.unit = len(profile), np.abs(profile).max() / _PEAK or 1.0
    cycle.profile[: len(profile)] = np.round(profile / cycle.unit)
    _measure_roughness(cycle)


@inlined
def _add_to_knot(cycle: Record, knot: int, amount: float, tick: float) -> None:
    """With stochastic rounding, so that amounts under one unit are not lost."""
    value = cycle.profile[knot] + amount / cycle.unit + dither(int(tick), knot)
    cycle.profile[knot] = round(min(max(value, -_LIMIT), _LIMIT))


@inlined
def _keep_headroom(cycle: Record) -> None:
    largest = 0
    for knot in range(cycle.knots):
        largest = max(largest, abs(cycle.profile[knot]))
    if largest > 2 * _PEAK:
        cycle.unit *= 2
        for knot in range(cycle.knots):
            cycle.profile[knot] //= 2


@jit
def _measure_roughness(cycle: Record) -> None:
    total = 0.0
    for knot in range(cycle.knots):
        total += _curvature(cycle, knot) ** 2
    cycle.roughness = total / cycle.knots


@jit
def detrended(values: Floats, span: float) -> Floats:
    """Each value less the mean of the `span` bins about it, which no cycle of that period moves.

    Gaps are bridged for the mean, and at the ends it is carried on in a straight line.
    """
    count, sums = len(values), np.zeros(len(values) + 2)
    known = -1
    for i in range(count):
        if values[i] == values[i]:
            start = values[known] if known >= 0 else values[i]
            for j in range(known + 1, i + 1):
                sums[j + 1] = sums[j] + start + (values[i] - start) * (j - known) / (i - known)
            known = i
    for j in range(known + 1, count + 1):
        sums[j + 1] = sums[j] + values[max(known, 0)]
    first, last = span / 2, max(count - span / 2, span / 2)
    slope = (_mean_about(sums, last, span) - _mean_about(sums, first, span)) / max(last - first, 1)
    result = np.empty(count)
    for i in range(count):
        centre = min(max(i + 0.5, first), last)
        result[i] = values[i] - _mean_about(sums, centre, span) - slope * (i + 0.5 - centre)
    return result


@inlined
def _mean_about(sums: Floats, centre: float, span: float) -> float:
    return (_sum_to(sums, centre + span / 2) - _sum_to(sums, centre - span / 2)) / span


@inlined
def _sum_to(sums: Floats, place: float) -> float:
    whole = min(int(place), len(sums) - 2)
    return sums[whole] + (place - whole) * (sums[whole + 1] - sums[whole])


@jit
def learn(cycle: Record, history: Record) -> bool:
    """Learn from the bins that now lie half a period back, a block of them at a time.

    The delay lets a centred mean remove any trend, and keeps a fault out until it is noticed.
    Returns whether the cycle is well out of step.
    """
    width = bins.WIDTHS[cycle.level]
    span = period(cycle) / width
    half = int(span / 2) + 2
    stop = history.open_bin - half
    oldest = history.open_bin - min(history.closed, bins.LENGTH)
    start = max(cycle.learned_to, oldest + half)
    if stop - start < max(cycle.knots // 4, 16):
        return False
    values = bins.read(history, stop - start + 2 * half)
    rest = detrended(values, span)
    for number in range(start, stop):
        i, tick = number - start + half, bins.bin_tick(number, width)
        if rest[i] == rest[i]:
            _learn(cycle, tick, rest[i])
            _compare_moves(cycle, tick, width, values[i] - values[i - 1])
    cycle.learned_to = stop
    _keep_headroom(cycle)
    _measure_roughness(cycle)
    if cycle.lag_bins < max(cycle.knots, 32):
        return False
    now = bins.bin_tick(history.open_bin, width)
    return abs(_lock_phase(cycle, now, cycle.lag_bins * width)) > 0.4


@jit
def _learn(cycle: Record, tick: float, error: float) -> None:
    left, right, share = locate(cycle, tick)
    nearest = left if share < 0.5 else right
    if cycle.visits[nearest]:
        slope = (
            value_at(cycle, tick + 1 / cycle.rate) - value_at(cycle, tick - 1 / cycle.rate)
        ) / 2
        limit = 4 * math.sqrt(cycle.noise) + abs(slope)
        error = min(max(error, -limit), limit)
        cycle.lag_sum += error * slope
        cycle.lag_weight += slope * slope
        cycle.noise += (min(error**2, 9 * cycle.noise) - cycle.noise) / max(cycle.knots, 64)
    cycle.lag_bins += 1
    cycle.visits[nearest] = min(cycle.visits[nearest] + 1, _MOST_VISITS)
    _add_to_knot(cycle, left, (1 - share) * error / max(cycle.visits[left], 1), tick)
    _add_to_knot(cycle, right, share * error / max(cycle.visits[right], 1), tick)


@jit
def _compare_moves(cycle: Record, tick: float, width: float, move: float) -> None:
    if move == move:
        own = value_at(cycle, tick) - value_at(cycle, tick - width)
        share = 1 / max(2 * cycle.knots, 128)
        cycle.moves_with += share * (move**2 - cycle.moves_with)
        cycle.moves_without += share * ((move + own) ** 2 - cycle.moves_without)


@jit
def _lock_phase(cycle: Record, now: float, elapsed: float) -> float:
    """A second-order phase-locked loop. It returns the lag, in knots, if that is significant.

    The least-squares lag is Σ error·slope / Σ slope². It is made up by a change of rate, so that
    the prediction never jumps.
    """
    lag, z_squared = 0.0, cycle.lag_sum**2 / (cycle.noise * cycle.lag_weight + 1e-300)
    if z_squared > 4 and cycle.lag_weight:
        lag = min(max(cycle.lag_sum / cycle.lag_weight, -cycle.knots / 8), cycle.knots / 8)
    cycle.phase = (cycle.phase + cycle.rate * (now - cycle.anchor)) % cycle.knots
    cycle.anchor = now
    cycle.steady_rate += 0.08 * lag / elapsed
    cycle.rate = cycle.steady_rate + 0.4 * lag / elapsed
    cycle.lag_sum, cycle.lag_weight, cycle.lag_bins = 0.0, 0.0, 0
    return lag
