"""Changes of level, trend and variance: breaks in the readings or in their roughness."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from streamcpd.arrays import Floats, Ints
from streamcpd_offline.auto.channel import Channel, quantum, without_spikes
from streamcpd_offline.auto.cycles import cycle
from streamcpd_offline.auto.scan import NOISES, WHITE, split_gains
from streamcpd_offline.auto.search import Findings, propose, prune

# Added to each sum of squares, in units of the variance of the whole trace.
_FLOOR = 0.05
# Real noise swells and fades more than any model of it, so its changes count for less.
_ROUGHNESS_WEIGHT = 0.4
_SHORTEST_ROUGHNESS = 10
_SHORTEST_CYCLES = 2
# No cycle is taken out exactly. What is left is taken to be at least this share of its size.
_CYCLE_ERROR = 0.03
_LEAST_TRUST = 0.15
_DEAD_ZONE = 2.5
_SHORTEST_HALVED = 200


class _Trace(NamedTuple):
    """Numbers in which a change shows as a step or a bend."""

    rows: Ints
    ticks: Floats
    values: Floats
    weight: float
    shortest: int
    least_variance: float
    sloped: bool


def find_breaks(channels: Sequence[Channel], count: int, bar: float, shortest: int) -> Findings:
    """`bar` scales the evidence that a change needs, and `shortest` is the least segment."""
    traces = list(_traces(channels))
    threshold = bar * (3 * np.log(count) + 3)
    # Chance gives each channel a little gain, which must not add up.
    chance = _DEAD_ZONE * np.log(len(channels))

    def score(noises: Floats, shortest: int, start: int, stop: int) -> Floats:
        total = np.zeros(stop - start + 1)
        for trace in traces:
            rows, gains = _gains(trace, start, stop, noises, shortest, np.log(count))
            total[rows - start] += np.maximum(trace.weight * gains - chance, 0)
        return total / threshold

    def search(shortest: int) -> Findings:
        candidates = propose(partial(score, WHITE, shortest), count, _SHORTEST_HALVED)
        return prune(partial(score, NOISES, shortest), count, candidates)

    found = search(shortest)
    lengths = np.diff([0, *(change.index for change in found.changes), count])
    brief = np.sum(lengths < lengths.mean() / 8)
    # Pulses that keep coming are how this sensor behaves, and not changes to it.
    return search(int(lengths.mean() / 2)) if brief >= max(8, len(lengths) / 4) else found


def _gains(
    trace: _Trace, start: int, stop: int, noises: Floats, shortest: int, slope_cost: float
) -> tuple[Ints, Floats]:
    """The rows at which a split is allowed, and its gain at each."""
    first, last = np.searchsorted(trace.rows, (start, stop))
    count, margin = last - first, max(shortest, trace.shortest)
    if count < 2 * margin:
        return trace.rows[:0], trace.values[:0]
    floor = _FLOOR + count * trace.least_variance
    values, ticks = trace.values[first:last], trace.ticks[first:last]
    gains = split_gains(values, ticks, noises, floor, slope_cost if trace.sloped else np.inf)
    return trace.rows[first + margin : last - margin + 1], gains[margin : count - margin + 1]


def _traces(channels: Sequence[Channel]) -> Iterator[_Trace]:
    levels = [_without_cycle(channel) for channel in channels]
    trusts = np.array([_trust(level) for level in levels])
    for channel, level, weight in zip(channels, levels, trusts / trusts.max(), strict=True):
        shortest = int(_SHORTEST_CYCLES * channel.period * len(level) / len(channel.even))
        # Rounding, or the cycle's error, hides what is finer than this.
        grain = max(quantum(channel.readings) / 12**0.5, _CYCLE_ERROR * bool(channel.period), 1e-6)
        yield _Trace(channel.rows, channel.ticks, level, weight, shortest, grain**2, True)
        # The root makes the tail nearly Gaussian, and second differences ignore a slope.
        roughness = np.sqrt(np.maximum(np.abs(np.diff(level, 2)), grain))
        if len(roughness) and np.ptp(roughness):
            yield _Trace(
                channel.rows[1:-1],
                channel.ticks[1:-1],
                (roughness - roughness.mean()) / roughness.std(),
                weight * _ROUGHNESS_WEIGHT,
                max(shortest, _SHORTEST_ROUGHNESS),
                grain / 4 / roughness.var(),
                False,
            )


def _without_cycle(channel: Channel) -> Floats:
    if not channel.period:
        return channel.readings
    pattern = cycle(channel.even, channel.period)
    known = np.flatnonzero(np.isfinite(pattern))
    if not len(known):
        return channel.readings
    return without_spikes(channel.readings - np.interp(channel.ticks, known, pattern[known]))


def _trust(level: Floats) -> float:
    """Near 1 for a channel that holds steady, and low for one that is always bending.

    It compares the curvature over one step with that over a twentieth of the series.
    """
    steps = np.diff(level)
    smooth = np.cumsum(np.where(np.abs(steps) > 5 * np.quantile(np.abs(steps), 0.95), 0, steps))
    if len(smooth) < 40:
        return 1.0

    def curvature(lag: int) -> float:
        squares = np.sort((smooth[2 * lag :] - 2 * smooth[lag:-lag] + smooth[: -2 * lag]) ** 2)
        return float(squares[: len(squares) * 9 // 10].mean()) + 1e-12

    return float(np.clip(curvature(1) / curvature(len(smooth) // 20), _LEAST_TRUST**2, 1))
