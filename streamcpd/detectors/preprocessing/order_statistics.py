"""Quantiles of short arrays, where numpy's own spend most of their time checking arguments."""

import numpy as np

from streamcpd._jit.decorators import jit
from streamcpd.arrays import Floats, Ints


def quantile(values: Floats | Ints, share: float) -> float:
    """As `np.quantile`, of finite values."""
    place = share * (len(values) - 1)
    below = int(place)
    parted = np.partition(values, below)
    if place == below:
        return float(parted[below])
    return float(parted[below] + (place - below) * (parted[below + 1 :].min() - parted[below]))


def median(values: Floats) -> float:
    """As `np.median`, of finite values."""
    ordered = sorted(values.tolist())
    return (ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2


@jit
def select(values: Floats, rank: int) -> float:
    """`sorted(values)[rank]` by quickselect (Hoare, 1961), which reorders `values`.

    numba's `np.partition` takes seconds to compile.
    """
    low, high = 0, len(values) - 1
    while low < high:
        pivot, left, right = values[rank], low, high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while values[right] > pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        low, high = left if right < rank else low, right if rank < left else high
    return values[rank]
