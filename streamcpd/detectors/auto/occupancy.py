"""Where in its range a channel has been: a sample of its readings, and its time on each side."""

import math

from streamcpd._jit.decorators import inlined
from streamcpd._jit.records import layout
from streamcpd.arrays import Record
from streamcpd.detectors.auto.windows import BLOCKS

_SAMPLES = 96
_SECTIONS, _SECTION = 10, 256  # the recent range is that of so many sections of so many readings

OCCUPANCY = layout(
    samples=("f8", _SAMPLES),
    sampled="i8",
    pending="f8",  # the next sample, held back so that a new level is not its own neighbour
    next_sample="i8",
    distances=("f8", BLOCKS),  # of the last few readings from their nearest samples
    gap="f8",  # the least of them
    middle="f8",  # of the usual levels
    dwells=("i8", 2),  # readings in a row above it, and below it
    sections=("f8", (2, _SECTIONS)),  # the lowest and the highest reading of each
    recent_range="f8",
)


@inlined
def recentre(state: Record, low: float, high: float) -> bool:
    """Follow the usual levels once they have moved far, and return whether they have."""
    if not abs(state.middle - (low + high) / 2) > abs(high - low) / 4:
        return False
    state.middle, state.dwells[0], state.dwells[1] = (low + high) / 2, 0, 0
    return True


@inlined
def observe(state: Record, count: int, value: float) -> None:
    state.dwells[0] = state.dwells[0] + 1 if value > state.middle else 0
    state.dwells[1] = state.dwells[1] + 1 if value < state.middle else 0
    section, place = (count - 1) // _SECTION % _SECTIONS, (count - 1) % _SECTION
    state.sections[0, section] = min(state.sections[0, section], value) if place else value
    state.sections[1, section] = max(state.sections[1, section], value) if place else value
    if place == _SECTION - 1 and count >= _SECTIONS * _SECTION:
        low = high = value
        for each in range(_SECTIONS):
            low, high = min(low, state.sections[0, each]), max(high, state.sections[1, each])
        state.recent_range = high - low


@inlined
def recent_range(state: Record, count: int) -> float:
    return state.recent_range if count >= _SECTIONS * _SECTION else math.inf


@inlined
def measure_gap(state: Record, count: int, value: float, is_within: bool) -> None:
    """Set `gap`: the least distance of the last five readings given here from any sample."""
    nearest = abs(value - state.samples[0])
    for i in range(min(state.sampled, _SAMPLES)):
        distance = abs(value - state.samples[i])
        nearest = distance if distance < nearest else nearest
    least = nearest = nearest if is_within and state.sampled else 0.0
    for i in range(BLOCKS - 1, 0, -1):
        state.distances[i] = state.distances[i - 1]
        least = min(least, state.distances[i])
    state.distances[0], state.gap = nearest, least
    if count >= state.next_sample:
        state.samples[state.sampled % _SAMPLES] = state.pending if state.sampled else value
        state.sampled, state.pending = state.sampled + 1, value
        state.next_sample = count + _spacing(count)


@inlined
def _spacing(count: int) -> int:
    """Readings between samples. They thin out with age, so that they cover most of the history."""
    return max(min(count // 32, 64), min(count // _SAMPLES, 4096))
