"""bfloat16, the top half of a single-precision number: its range, with 8 significant bits."""

import numpy as np

from streamcpd._jit.decorators import inlined

DTYPE = "u2"


@inlined
def pack(value: float) -> int:
    return (np.float32(value).view(np.uint32) + np.uint32(0x8000)) >> np.uint32(16)  # type: ignore


@inlined
def unpack(bits: int) -> float:
    return np.uint32(np.uint32(bits) << np.uint32(16)).view(np.float32)  # type: ignore
