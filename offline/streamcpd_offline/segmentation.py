"""What every offline method returns, and what it is to the code that calls it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from streamcpd._common.text_tables import changes_html
from streamcpd.arrays import Ints
from streamcpd.change import Kind
from streamcpd.detectors.interface.results import Changes
from streamcpd.report.evidence import Curve


class Split(NamedTuple):
    """One change."""

    index: int  # type: ignore[assignment]
    """The first row of the new regime."""
    confidence: float = 1.0
    """From 0 to 1: one minus the p-value, where the method has one."""
    kind: Kind | None = None
    """None leaves the kind to be inferred from the readings."""
    details: Mapping[str, Any] = {}
    """The method's own figures, as plain data."""
    moved: tuple[int, ...] = ()
    """The columns that changed, most first. If empty, they are inferred from the readings."""


@dataclass(frozen=True)
class Segmentation:
    """A series divided into regimes: what an offline method's `segment` returns.

    Examples
    --------
    >>> from streamcpd_offline import AutoSegmenter
    >>> x = np.random.default_rng(0).normal([21.5] * 250 + [23.1] * 150, 0.2)
    >>> found = AutoSegmenter().segment(x)
    >>> found.change_points, found.segments, found.changes[0].kind
    ([250], [(0, 250), (250, 400)], 'level')
    """

    length: int
    """The rows of the series, those with gaps included."""
    splits: Sequence[Split] = ()
    """In order of index."""
    evidence: Sequence[Curve] = ()
    """The method's scores over the rows, which the report draws."""
    changes: Changes = field(default_factory=Changes)
    """For each split, an alert with its time, its kind and a sentence."""

    @property
    def change_points(self) -> list[int]:
        """The first row of each regime but the first."""
        return [split.index for split in self.splits]

    @property
    def segments(self) -> list[tuple[int, int]]:
        """Each regime's start and stop, as in a slice."""
        return list(pairwise([0, *self.change_points, self.length]))

    @property
    def labels(self) -> Ints:
        """For each row, the number of its regime, from 0."""
        return np.searchsorted(self.change_points, np.arange(self.length), "right")

    def mirrored(self) -> "Segmentation":
        """For the same rows in reverse. The `index` of each of `changes` stays as it is."""
        rows = self.length
        return replace(
            self,
            splits=tuple(each._replace(index=rows - each.index) for each in self.splits[::-1]),
            evidence=tuple(
                Curve(name, rows - 1 - at[::-1], values[::-1]) for name, at, values in self.evidence
            ),
            changes=Changes(self.changes[::-1], self.changes.origin),
        )

    def _repr_html_(self) -> str:
        return changes_html(self.changes, f" in {self.length:,} rows")

    def __repr__(self) -> str:
        return f"Segmentation(length={self.length}, change_points={self.change_points})"


class Segmenter(Protocol):
    """A method. It keeps nothing between calls, so that threads can share one."""

    def segment(self, x: ArrayLike, times: ArrayLike | None = None) -> Segmentation:
        """Segment `x`, of shape (n,) or (n, channels), with NaN for gaps."""
        ...
