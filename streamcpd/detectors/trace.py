"""What a detector expected of each reading."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from streamcpd.arrays import Floats
from streamcpd.coercion import as_datetimes
from streamcpd.detectors.inputs import Samples
from streamcpd.detectors.results import Changes
from streamcpd.text_tables import changes_html

BAND = 0.99
"""The share of normal readings that the band is meant to hold."""

_ARRAYS = ("expected", "low", "high", "score")


@dataclass(frozen=True, eq=False, repr=False)
class Trace:
    """Arrays with an entry for each reading: of shape (n,), or (n, channels) for several channels.

    `expected`, `low` and `high` come from earlier readings alone. All are NaN where the detector
    has no forecast, as at the very start.
    """

    expected: Floats
    low: Floats
    """With `high`, the band that should hold 99% of normal readings."""
    high: Floats
    score: Floats
    """How unusual the reading is."""
    changes: Changes
    samples: Samples = field(repr=False)

    @property
    def values(self) -> Floats:
        return self.samples.values.reshape(self.expected.shape)

    @property
    def times(self) -> Any:
        """Datetimes in UTC, numbers, or the rows' positions if they had no times."""
        return positions(self.samples)

    def reversed(self) -> "Trace":
        arrays = {name: getattr(self, name)[::-1] for name in _ARRAYS}
        return replace(self, samples=self.samples.reversed(), **arrays)

    def to_frame(self, library: str | None = None) -> Any:
        """A row for each reading and channel, in "pandas" or "polars". By default, as the input."""
        import polars as pl

        from streamcpd.frames.conversion import from_polars, in_zone, library_named

        names, origin = self.samples.names, self.samples.origin
        times = pl.Series(self.times.repeat(len(names)))
        table = pl.DataFrame(
            {
                "time": in_zone(times, origin.zone) if self.samples.clock else times,
                "channel": pl.Series(names * len(self), dtype=pl.String),
                "value": self.values.ravel(),
                **{name: getattr(self, name).ravel() for name in _ARRAYS},
            }
        )
        return from_polars(table.fill_nan(None), library_named(library or origin.library))

    def __len__(self) -> int:
        return len(self.expected)

    def __repr__(self) -> str:
        return f"Trace({len(self.changes)} change(s){self._extent()})"

    def _repr_html_(self) -> str:
        return changes_html(self.changes, self._extent())

    def _extent(self) -> str:
        judged = np.isfinite(self.values + self.low + self.high)
        inside = (self.low <= self.values) & (self.values <= self.high)
        share = f", {inside.sum() / judged.sum():.1%} inside the band" if judged.any() else ""
        return f" in {len(self):,} readings{share}"


def positions(samples: Samples) -> Any:
    if samples.clock:
        return as_datetimes(samples.stamps)
    return samples.stamps if np.isfinite(samples.stamps).any() else np.arange(len(samples.stamps))
