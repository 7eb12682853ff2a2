"""How well found change points agree with marked ones.

The measures are those of van den Burg and Williams, "An Evaluation of Change Point Detection
Algorithms" (2020). `annotations` hold the rows that each person marked.
"""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from statistics import fmean

Annotations = Sequence[Sequence[int]]


def f1(annotations: Annotations, found: Iterable[int], margin: int) -> float:
    """Precision is against everyone's marks together, and recall is the mean over people.

    Row 0 counts as a change on both sides.
    """
    predicted = {0, *found}
    truths = [{0, *marked} for marked in annotations] or [{0}]
    precision = _matches(set().union(*truths), predicted, margin) / len(predicted)
    recall = fmean(_matches(truth, predicted, margin) / len(truth) for truth in truths)
    return 2 * precision * recall / (precision + recall)


def covering(annotations: Annotations, found: Iterable[int], rows: int) -> float:
    """Each marked segment's best Jaccard overlap with a found one, weighted by its length."""

    def segments(changes: Iterable[int]) -> list[tuple[int, int]]:
        return list(pairwise(sorted({0, rows, *(row for row in changes if 0 < row < rows)})))

    predicted = segments(found)

    def overlap(a: int, b: int) -> float:
        return max((min(b, d) - max(a, c)) / (max(b, d) - min(a, c)) for c, d in predicted)

    return fmean(
        sum((b - a) * overlap(a, b) for a, b in segments(marked)) / rows
        for marked in annotations or [[]]
    )


def _matches(truth: Iterable[int], found: Iterable[int], margin: int) -> int:
    """Count the true changes with a found one within `margin`, using each found one once."""
    free, count = set(found), 0
    for true in sorted(truth):
        if near := [(abs(row - true), row) for row in free if abs(row - true) <= margin]:
            free.remove(min(near)[1])
            count += 1
    return count
