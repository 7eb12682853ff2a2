"""The posterior over run lengths, whatever the model of the readings.

Each slot holds one hypothesis: the log of its probability, and how many readings its run has.
A free slot has log probability minus infinity.
"""

import math

from streamcpd._jit.decorators import inlined
from streamcpd._jit.fastmath import exp, log, log_sum_exp, rolled
from streamcpd._jit.simd import LANES, load_slice, store_slice
from streamcpd.arrays import Floats, Ints


@inlined
def open_run(log_mass: Floats, lengths: Ints, hazard: Floats, log_survival: Floats) -> int:
    """Apply the hazard, and start a new run in the least probable run's slot. Return that slot.

    Entry r - 1 of the tables is for a run of r readings, and the last is for all longer ones.
    """
    is_constant = len(hazard) == 1  # then the sum is known, since the probabilities sum to 1
    change_mass = hazard[0] if is_constant else 0.0
    for slot in range(0 if is_constant else rolled(len(log_mass))):
        change_mass += exp(log_mass[slot]) * hazard[_entry(lengths[slot], len(hazard))]
    for slot in range(len(log_mass)):
        log_mass[slot] += log_survival[_entry(lengths[slot], len(hazard))]
        lengths[slot] += 1
    newest = _argmin(log_mass)
    log_mass[newest], lengths[newest] = log(change_mass), 1
    return newest


@inlined
def _entry(length: int, entries: int) -> int:
    return max(min(length, entries) - 1, 0)


@inlined
def _argmin(log_mass: Floats) -> int:
    found, least = 0, log_mass[0]
    for slot in range(len(log_mass)):
        if log_mass[slot] < least:
            found, least = slot, log_mass[slot]
    return found


@inlined
def normalise(log_mass: Floats) -> float:
    """Make the probabilities sum to 1, and return the log of what they summed to."""
    total = log_sum_exp(log_mass)
    for slots in range(0, len(log_mass), LANES):
        store_slice(log_mass, slots, load_slice(log_mass, slots) - total)
    return total


@inlined
def prune_below(log_mass: Floats, log_floor: float) -> None:
    """Free the slots of improbable runs. The floor must be under 1 / slots, so that one is left."""
    for slot in range(rolled(len(log_mass))):
        if log_mass[slot] < log_floor:
            log_mass[slot] = -math.inf
    normalise(log_mass)


@inlined
def mass_between(log_mass: Floats, lengths: Ints, shortest: int, longest: int) -> float:
    """The probability that the run's length is in this range."""
    mass = 0.0
    for slot in range(rolled(len(log_mass))):
        mass += exp(log_mass[slot]) * ((shortest <= lengths[slot]) & (lengths[slot] <= longest))
    return mass


@inlined
def likeliest_between(log_mass: Floats, lengths: Ints, shortest: int, longest: int) -> int:
    most, likeliest = -math.inf, 0
    for slot in range(len(log_mass)):
        if log_mass[slot] > most and shortest <= lengths[slot] <= longest:
            most, likeliest = log_mass[slot], lengths[slot]
    return likeliest
