"""A known number of changes, from a method's best split of any stretch."""

from bisect import insort
from collections.abc import Callable, Sequence
from itertools import pairwise
from operator import attrgetter
from typing import Protocol, TypeVar


class _Change(Protocol):
    @property
    def row(self) -> int: ...


Change = TypeVar("Change", bound=_Change)


def exactly(
    wanted: int,
    found: Sequence[Change],
    rows: int,
    best_split: Callable[[int, int], Change | None],
    strength: Callable[[Change], float],
) -> list[Change]:
    """Start from the significant changes, and add the strongest or drop the weakest, one by one.

    `best_split` gives None for a stretch with no room for a split, and should keep its answers.
    """
    changes = list(found)

    def bounds() -> list[int]:
        return [0, *(change.row for change in changes), rows]

    while len(changes) < wanted:
        splits = [best_split(start, stop) for start, stop in pairwise(bounds())]
        if not (offered := [split for split in splits if split is not None]):
            break
        insort(changes, max(offered, key=strength), key=attrgetter("row"))
    while len(changes) > wanted:
        # Each is weighed between its neighbours, so its strength grows when one of them goes.
        edges = bounds()
        weights = [
            strength(best_split(start, stop) or change)
            for start, change, stop in zip(edges, changes, edges[2:], strict=False)
        ]
        del changes[weights.index(min(weights))]
    return changes
