"""Hints to Linux about large amounts of state. Elsewhere they do nothing."""

import ctypes
import mmap
import sys

import numpy as np

_LEAST_FOR_HUGE_PAGES = 4 << 20  # bytes, as in numpy


def advise_huge_pages(array: np.ndarray) -> None:
    """With thousands of states, small pages cost a page fault each, and most lookups a TLB miss."""
    if sys.platform == "linux" and array.nbytes >= _LEAST_FOR_HUGE_PAGES:
        before = array.ctypes.data % mmap.PAGESIZE
        start, length = array.ctypes.data - before, array.nbytes + before
        advice = getattr(mmap, "MADV_HUGEPAGE", mmap.MADV_NORMAL)
        ctypes.CDLL(None).madvise(ctypes.c_void_p(start), ctypes.c_size_t(length), advice)


def release_free_memory() -> None:
    """Return freed memory to the system, which glibc would keep."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
