"""Random numbers for the compiled code. The caller owns the state, so threads share none."""

import numpy as np
from numpy.typing import NDArray

from streamcpd._jit.decorators import inlined
from streamcpd._jit.splitmix import INCREMENT, mix

State = NDArray[np.uint64]


@inlined
def random_below(state: State, bound: int) -> int:
    """A whole number from 0 to `bound` - 1, by SplitMix64. `state` has one element."""
    state[0] += INCREMENT
    return int(np.int64(((mix(state[0]) >> np.uint64(32)) * np.uint64(bound)) >> np.uint64(32)))


def seed_states(count: int, *keys: int) -> State:
    """`count` unrelated states that depend on nothing but `keys`."""
    return np.random.SeedSequence(keys).generate_state(count, np.uint64).astype(np.uint64)
