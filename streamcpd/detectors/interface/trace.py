"""What a detector expected of each reading."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from streamcpd._common.coercion import as_datetimes
from streamcpd._common.text_tables import changes_html
from streamcpd.arrays import Bools, Floats, Records
from streamcpd.detectors.interface.band import half_widths
from streamcpd.detectors.interface.inputs import Samples
from streamcpd.detectors.interface.results import Changes
from streamcpd.detectors.pipeline.timeline import ODDITIES, place

_ARRAYS = ("expected", "low", "high", "score")


@dataclass(frozen=True, eq=False, repr=False)
class Trace:
    """What a detector expected of each reading, as returned by its `trace` method.

    Each array has the shape (n,), or (n, channels) for several channels. The forecasts use earlier
    readings only. Entries are NaN where there is no forecast, as at the start and at gaps.

    Attributes
    ----------
    expected
        The forecast of each reading.
    low
        The lower edge of the band that should hold 99% of normal readings.
    high
        Its upper edge.
    score
        The evidence for a change after each reading, where 1 is the threshold. For `GPBocpd` it is
        the distance from `expected`, where 1 is the edge of the band.
    changes
        The alerts, as `update_many` would return them.
    samples
        The input, from which `values` and `times` are read.

    Examples
    --------
    >>> import numpy as np
    >>> from streamcpd import Detector
    >>> values = np.random.default_rng(0).normal([20] * 500 + [25] * 100, 0.2)
    >>> trace = Detector().trace(values)
    >>> round(trace.expected[500]), bool(values[500] > trace.high[500]), trace.changes[0].index
    (20, True, 500)
    """

    expected: Floats
    low: Floats
    high: Floats
    score: Floats
    changes: Changes
    samples: Samples = field(repr=False)

    @classmethod
    def of(cls, samples: Samples, forecasts: Floats, changes: Changes, band: Records) -> "Trace":
        """Internal: build the trace of `samples` and their `changes`, and advance `band`.

        `forecasts` has each cell's expected value, standard deviation and score.
        """
        expected, deviation, score = (each.copy() for each in np.moveaxis(forecasts, -1, 0))
        reach = half_widths(band, samples.values - expected, deviation)
        if expected.shape[1] == 1:
            expected, reach, score = expected[:, 0], reach[:, 0], score[:, 0]
        return cls(expected, expected - reach, expected + reach, score, changes, samples)

    @property
    def values(self) -> Floats:
        """The readings, in the shape of `expected`."""
        return self.samples.values.reshape(self.expected.shape)

    @property
    def times(self) -> Any:
        """Datetimes in UTC, numbers, or the rows' positions if they had no times."""
        return positions(self.samples)

    def reversed(self) -> "Trace":
        """Return the trace with its rows in the opposite order."""
        arrays = {name: getattr(self, name)[::-1] for name in _ARRAYS}
        return replace(self, samples=self.samples.reversed(), **arrays)

    def to_frame(self, library: str | None = None) -> Any:
        """Return a frame with the time, value and four arrays of each reading and channel.

        Parameters
        ----------
        library
            "pandas" or "polars". By default, the library of the input.
        """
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
        return f"Trace(changes at {[change.index for change in self.changes]}{self._extent()})"

    def _repr_html_(self) -> str:
        return changes_html(self.changes, self._extent())

    def _extent(self) -> str:
        has_band = np.isfinite(self.values + self.low + self.high)
        inside = (self.low <= self.values) & (self.values <= self.high)
        share = f", {inside.sum() / has_band.sum():.1%} inside the band" if has_band.any() else ""
        return f" in {len(self):,} readings{share}"


def usable_readings(values: Floats, stamps: Floats, timeline: Records) -> tuple[Bools, Floats]:
    """Which readings would reach the detector, and their times. `timeline` is left as it is."""
    slots, oddities = np.zeros(len(values), np.int64), np.zeros(len(ODDITIES), np.int64)
    times = place(timeline.copy(), slots, stamps, oddities)[2]
    return np.isfinite(values).any(axis=1) & np.isfinite(times), times


def positions(samples: Samples) -> Any:
    if samples.clock:
        return as_datetimes(samples.stamps)
    return samples.stamps if np.isfinite(samples.stamps).any() else np.arange(len(samples.stamps))
