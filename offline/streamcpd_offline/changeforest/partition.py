"""From the best split of one segment to all the changes of a series."""

from collections.abc import Iterator, Sequence
from math import ceil

import numpy as np

from streamcpd_offline.changeforest.search import Candidate, Search

Interval = tuple[int, int]

_DECAY = 2**-0.5
# A change that passed once is dropped only if it fails the second test by this factor.
_RETEST_FACTOR = 5


def seeded_intervals(count: int, shortest: int) -> Iterator[Interval]:
    """Layers of ever shorter intervals that overlap by half (Kovács and others, 2023)."""
    length = count * _DECAY
    while length >= shortest:
        for start in np.linspace(0, count - length, 2 * ceil(count / length) - 1):
            yield int(start), min(int(start) + ceil(length), count)
        length *= _DECAY


def binary_segmentation(
    search: Search, count: int, margin: int, significance: float, seeded: Sequence[Interval] = ()
) -> list[Candidate]:
    """Binary segmentation. With `seeded` intervals, those inside a segment compete to split it."""
    found, segments = [], [(0, count)]
    while segments:
        start, stop = segments.pop()
        if stop - start < 2 * margin:
            continue
        candidates = [search(start, stop)]
        # Bonferroni's correction for the number of intervals.
        for inner in (search(a, b) for a, b in seeded if start <= a and b <= stop):
            candidates.append(inner._replace(p_value=inner.p_value * len(seeded)))
        if passed := [each for each in candidates if each.p_value <= significance]:
            best = max(passed, key=lambda each: each.gain)
            found.append(best)
            segments += [(start, best.row), (best.row, stop)]
    return sorted(found, key=lambda each: each.row)


def refine(
    search: Search, found: Sequence[Candidate], count: int, significance: float
) -> list[Candidate]:
    """Locate and test each change again on the segment between its two neighbours."""
    kept: list[Candidate] = []
    stops = [*(each.row for each in found[1:]), count]
    for candidate, stop in zip(found, stops, strict=False):
        again = search(kept[-1].row if kept else 0, stop)
        if again.p_value <= significance:
            kept.append(again)
        elif again.p_value <= _RETEST_FACTOR * significance:
            kept.append(candidate)
    return kept
