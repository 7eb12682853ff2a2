"""What every offline method returns, and what it is to the code that calls it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

from numpy.typing import ArrayLike

from streamcpd.change import Kind
from streamcpd.report.evidence import Curve


class Split(NamedTuple):
    """One change."""

    index: int  # type: ignore[assignment]
    """The first row of the new regime."""
    confidence: float = 1.0
    """From 0 to 1: one minus the p-value, where the method has one."""
    kind: Kind | None = None
    """None leaves the kind to be judged from the readings."""
    details: Mapping[str, Any] = {}
    """The method's own figures, as plain data."""
    moved: tuple[int, ...] = ()
    """The columns that changed, most first. Empty leaves them to be judged from the readings."""


@dataclass(frozen=True)
class Segmentation:
    length: int
    """The rows of the series, those with gaps included."""
    splits: Sequence[Split] = ()
    """In order of index."""
    evidence: Sequence[Curve] = ()

    @property
    def change_points(self) -> list[int]:
        """The first row of each regime but the first."""
        return [split.index for split in self.splits]

    @property
    def segments(self) -> list[tuple[int, int]]:
        """Each regime's start and stop, as in a slice."""
        return list(pairwise([0, *self.change_points, self.length]))

    def __repr__(self) -> str:
        return f"Segmentation(length={self.length}, change_points={self.change_points})"


class Segmenter(Protocol):
    """A method. It keeps nothing between calls, so that threads can share one."""

    def segment(self, x: ArrayLike, times: ArrayLike | None = None) -> Segmentation:
        """Segment `x`, of shape (n,) or (n, channels), with NaN for gaps."""
        ...
