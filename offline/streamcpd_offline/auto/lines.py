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
from streamcpd_offline.auto.trust import inertia, steadiness, without_jumps

# Added to each sum of squares, as a share of the variance, so that the wiggles of a short and
# smooth series count for little.
_FLOOR = 0.05
# Real noise swells and fades more than any model of it, so its changes count for less.
_ROUGHNESS_WEIGHT = 0.4
_SHORTEST_ROUGHNESS = 10
_SHORTEST_CYCLES = 2
# No cycle is taken out exactly. What is left is taken to be at least this share of its size.
_CYCLE_ERROR = 0.03
_FINEST = 1e-6  # of a channel's spread; anything finer may be rounding
_DEAD_ZONE = 4.5
_SHORTEST_HALVED = 200


class _Trace(NamedTuple):
    """Numbers in which a change shows as a step or a bend."""

    rows: Ints
    ticks: Floats
    values: Floats
    weight: float
    trust: float
    """A further weight on all evidence but that for a clean step."""
    shortest: int
    floor: float
    grain: float
    sloped: bool


def find_breaks(
    channels: Sequence[Channel], count: int, threshold: float, shortest: int
) -> Findings:
    """A change needs a gain of `threshold`, and no segment is shorter than `shortest`."""
    traces = list(_traces(channels))
    # Chance gives each channel a little gain, which must not add up.
    chance = _DEAD_ZONE * np.log(len(channels))

    def score(noises: Floats, shortest: int, start: int, stop: int) -> Floats:
        total = np.zeros(stop - start + 1)
        for trace in traces:
            rows, gains = _gains(trace, start, stop, noises, shortest, np.log(count))
            total[rows - start] += np.maximum(gains - chance, 0)
        return total / threshold

    def search(shortest: int) -> Findings:
        candidates = propose(partial(score, WHITE, shortest), count, _SHORTEST_HALVED)
        return _without_echoes(prune(partial(score, NOISES, shortest), count, candidates), shortest)

    found = search(shortest)
    lengths = np.diff([0, *(change.index for change in found.changes), count])
    brief = np.sum(lengths < lengths.mean() / 8)
    # Pulses that keep coming are how this sensor behaves, and not changes to it.
    return search(int(lengths.mean() / 2)) if brief >= max(8, len(lengths) / 4) else found


def _without_echoes(found: Findings, shortest: int) -> Findings:
    """A step with a reading caught halfway leaves a segment of the least length. Drop its end."""
    changes = found.changes[:1]
    for change in found.changes[1:]:
        if change.index - changes[-1].index > shortest:
            changes.append(change)
    return found._replace(changes=changes)


def _gains(
    trace: _Trace, start: int, stop: int, noises: Floats, shortest: int, slope_cost: float
) -> tuple[Ints, Floats]:
    """The rows at which a split is allowed, and its gain at each."""
    first, last = np.searchsorted(trace.rows, (start, stop))
    count, margin = last - first, max(shortest, trace.shortest)
    if count < 2 * margin:
        return trace.rows[:0], trace.values[:0]
    values, ticks = trace.values[first:last], trace.ticks[first:last]
    slope_cost = slope_cost if trace.sloped else np.inf
    any_split, clean_step = split_gains(values, ticks, noises, trace.floor, trace.grain, slope_cost)
    gains = trace.weight * np.maximum(trace.trust * any_split, clean_step)
    return trace.rows[first + margin : last - margin + 1], gains[margin : count - margin + 1]


def _traces(channels: Sequence[Channel]) -> Iterator[_Trace]:
    levels = [_without_cycle(channel) for channel in channels]
    trusts = np.array([steadiness(level) for level in levels])
    for channel, level, trust in zip(channels, levels, trusts / trusts.max(), strict=True):
        trace = _level_trace(channel, level, trust)
        yield trace
        if len(level) >= 2 * _SHORTEST_ROUGHNESS:
            yield _roughness_trace(trace)


def _level_trace(channel: Channel, level: Floats, trust: float) -> _Trace:
    spread = min(float(without_jumps(channel.readings).std()), 1)
    rounding = quantum(channel.readings) / 12**0.5
    grain = max(rounding, _CYCLE_ERROR * spread if channel.period else 0, _FINEST)
    return _Trace(
        channel.rows,
        channel.ticks,
        level,
        weight=1.0,
        trust=trust / inertia(level, grain),
        shortest=int(_SHORTEST_CYCLES * channel.period * len(level) / len(channel.even)),
        floor=_FLOOR * spread**2,
        grain=grain,
        sloped=True,
    )


def _roughness_trace(level: _Trace) -> _Trace:
    """Second differences ignore a slope, and the root of their size is nearly Gaussian."""
    roughness = without_spikes(np.sqrt(np.maximum(np.abs(np.diff(level.values, 2)), level.grain)))
    return _Trace(
        level.rows[1:-1],
        level.ticks[1:-1],
        roughness - roughness.mean(),
        weight=_ROUGHNESS_WEIGHT,
        trust=1.0,
        shortest=max(level.shortest, _SHORTEST_ROUGHNESS),
        floor=_FLOOR * float(roughness.var()),
        grain=level.grain**0.5 / 2,
        sloped=False,
    )


def _without_cycle(channel: Channel) -> Floats:
    if not channel.period:
        return channel.readings
    pattern = cycle(channel.even, channel.period)
    known = np.flatnonzero(np.isfinite(pattern))
    if not len(known):
        return channel.readings
    return without_spikes(channel.readings - np.interp(channel.ticks, known, pattern[known]))
