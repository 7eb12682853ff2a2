"""A periodic term of any shape: a table over phase, kept in step with the sensor."""

import math

import numpy as np

from streamcpd._jit.decorators import inlined, jit
from streamcpd._jit.records import layout
from streamcpd.arrays import Floats, Record
from streamcpd.detectors.seasonal import bins

MOST_KNOTS = bins.LENGTH // 2
_MOST_VISITS = 24

CYCLE = layout(
    knots="i8",  # 0 for a place not in use
    level="i8",  # of the history that it learns from
    profile=("f4", MOST_KNOTS),
    visits=("u1", MOST_KNOTS),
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
    return cycle.profile[left] + share * (cycle.profile[right] - cycle.profile[left])


@jit
def values_at(cycle: Record, ticks: Floats) -> Floats:
    values = np.empty(len(ticks))
    for i, tick in enumerate(ticks):
        values[i] = value_at(cycle, tick)
    return values


@inlined
def _curvature(cycle: Record, knot: int) -> float:
    before = knot - 1 if knot else cycle.knots - 1
    after = knot + 1 if knot + 1 < cycle.knots else 0
    return float(cycle.profile[before]) - 2 * cycle.profile[knot] + cycle.profile[after]


@jit
def is_unsure(cycle: Record, tick: float) -> bool:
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


def has_edges(profile: Floats, noise: float) -> bool:
    moves = np.abs(np.diff(profile, append=profile[0]))
    return bool(moves.max() > 5 * max(moves.mean(), noise**0.5))


@jit
def measure_roughness(cycle: Record) -> None:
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
    reach = int(span / 2) + 2
    stop = history.open_bin - reach
    oldest = history.open_bin - min(history.closed, bins.LENGTH)
    start = max(cycle.learned_to, oldest + reach)
    if stop - start < max(cycle.knots // 4, 16):
        return False
    values = bins.read(history, stop - start + 2 * reach)
    rest = detrended(values, span)
    for number in range(start, stop):
        i, tick = number - start + reach, bins.bin_tick(number, width)
        if rest[i] == rest[i]:
            _learn(cycle, tick, rest[i])
            _assess(cycle, tick, width, values[i] - values[i - 1])
    cycle.learned_to = stop
    measure_roughness(cycle)
    if cycle.lag_bins < max(cycle.knots, 32):
        return False
    return (
        abs(_lock_phase(cycle, bins.bin_tick(history.open_bin, width), cycle.lag_bins * width))
        > 0.4
    )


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
    cycle.profile[left] += (1 - share) * error / max(cycle.visits[left], 1)
    cycle.profile[right] += share * error / max(cycle.visits[right], 1)


@jit
def _assess(cycle: Record, tick: float, width: float, move: float) -> None:
    if move == move:
        own = value_at(cycle, tick) - value_at(cycle, tick - width)
        share = 1 / max(2 * cycle.knots, 128)
        cycle.moves_with += share * (move**2 - cycle.moves_with)
        cycle.moves_without += share * ((move + own) ** 2 - cycle.moves_without)


@jit
def _lock_phase(cycle: Record, now: float, elapsed: float) -> float:
    """Make up a clear lag by running faster for a while, so that the prediction never jumps."""
    lag, clearness = 0.0, cycle.lag_sum**2 / (cycle.noise * cycle.lag_weight + 1e-300)
    if clearness > 4 and cycle.lag_weight:
        lag = min(max(cycle.lag_sum / cycle.lag_weight, -cycle.knots / 8), cycle.knots / 8)
    cycle.phase = (cycle.phase + cycle.rate * (now - cycle.anchor)) % cycle.knots
    cycle.anchor = now
    cycle.steady_rate += 0.08 * lag / elapsed
    cycle.rate = cycle.steady_rate + 0.4 * lag / elapsed
    cycle.lag_sum, cycle.lag_weight, cycle.lag_bins = 0.0, 0.0, 0
    return lag
