"""Random numbers for compiled code. The caller owns the state, so threads cannot disturb it."""

import numpy as np
from numpy.typing import NDArray

from streamcpd._jit.decorators import inlined

State = NDArray[np.uint64]


@inlined
def below(state: State, bound: int) -> int:
    """A whole number from 0 to `bound` - 1, by SplitMix64. `state` has one element."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = state[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return int(np.int64(((bits >> np.uint64(32)) * np.uint64(bound)) >> np.uint64(32)))


def states(count: int, *keys: int) -> State:
    """`count` unrelated states that depend on nothing but `keys`."""
    return np.random.SeedSequence(keys).generate_state(count, np.uint64).astype(np.uint64)
