"""SplitMix64 random numbers for compiled code (Steele, Lea and Flood, 2014).

The n-th number is `mix(seed + n * INCREMENT)`. The caller keeps the counter, so results do not
depend on threads, batches or restarts.
"""

import numpy as np

from streamcpd._jit.decorators import inlined

INCREMENT = np.uint64(0x9E3779B97F4A7C15)


@inlined
def mix(counter: np.uint64) -> np.uint64:
    """64 bits, of which the high 31 are SplitMix64's. `finalise` gives the rest."""
    bits = (counter ^ (counter >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    return (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)


@inlined
def finalise(bits: np.uint64) -> np.uint64:
    """The last step of SplitMix64, which improves the low bits."""
    return bits ^ (bits >> np.uint64(31))
