"""From a score for the splits of any interval to a set of changes.

Many changes together resemble autocorrelated noise, so strict binary segmentation would stop at
once. Instead, candidates are proposed at a lower threshold, and then pruned by backward
elimination, where each is tested between its neighbours.
"""

from collections.abc import Callable, Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

from streamcpd.arrays import Floats, Ints

Score = Callable[[int, int], Floats]
"""From an interval's start and stop to the score of a split at each row. A change needs 1."""

_ENOUGH_TO_PROPOSE = 0.7
_ALWAYS_HALVED = 1 << 15  # rows; splitting a longer interval at each change could cost O(n²)
_MOST_MOVES = 4


class Finding(NamedTuple):
    row: int
    score: float
    moved: tuple[int, ...] = ()
    """The channels that contribute to the score, the strongest first."""


class Findings(NamedTuple):
    changes: list[Finding]
    rows: Ints
    scores: Floats
    """Of a split at each of `rows`, given the changes on either side."""


def propose(score: Score, count: int, shortest_halved: int) -> set[int]:
    """Binary segmentation that also searches the two halves of an interval without a split."""
    found, intervals = set(), [(0, count)]
    while intervals:
        start, stop = intervals.pop()
        scores = score(start, stop)
        split = start + int(scores.argmax())
        if passed := scores.max() >= _ENOUGH_TO_PROPOSE:
            found.add(split)
        if passed and stop - start < _ALWAYS_HALVED:
            intervals += [(start, split), (split, stop)]
        elif stop - start >= shortest_halved:
            middle, overlap = (start + stop) // 2, min((stop - start) // 16, 256)
            intervals += [(start, middle + overlap), (middle - overlap, stop)]
    return found


def prune(score: Score, count: int, candidates: Iterable[int]) -> Findings:
    """Drop the weakest candidates and move the rest to their best places, until all are strong."""

    @cache
    def best(start: int, stop: int) -> Finding:
        scores = score(start, stop)
        return Finding(start + int(scores.argmax()), float(scores.max()))

    bounds = _without_weak(best, [0, *sorted(candidates), count])
    for _ in range(_MOST_MOVES):
        for place in range(1, len(bounds) - 1):
            if (moved := best(bounds[place - 1], bounds[place + 1])).score > 0:
                bounds[place] = moved.row
        bounds = _without_weak(best, bounds)
    spans = list(zip(bounds, bounds[2:], strict=False))
    changes = [Finding(at, best(*span).score) for at, span in zip(bounds[1:], spans, strict=False)]
    scores = np.zeros(count + 1)
    for start, stop in spans or [(0, count)]:
        scores[start : stop + 1] = np.maximum(scores[start : stop + 1], score(start, stop))
    return Findings(changes, np.arange(count), scores[:-1])


def _without_weak(best: Callable[[int, int], Finding], bounds: list[int]) -> list[int]:
    while True:
        inner = [best(start, stop).score for start, stop in zip(bounds, bounds[2:], strict=False)]
        scores = np.array([np.inf, np.inf, *inner, np.inf, np.inf])
        own = scores[1:-1]
        # Never two neighbours at once: each may be weak only because of the other.
        weak = (own < 1) & (own <= scores[:-2]) & (own < scores[2:])
        if not weak.any():
            return bounds
        bounds = [bound for bound, dropped in zip(bounds, weak, strict=True) if not dropped]
