"""The filter's predictions and run-length posterior at each reading."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from streamcpd.arrays import Bools, Floats, Ints, Records
from streamcpd.change import Change
from streamcpd.detectors.interface import trace as general


class Prediction(NamedTuple):
    """The prediction of one reading, from `GPBocpd.predict`.

    Attributes
    ----------
    mean, variance
        Of the predictive distribution, with an entry for each channel.
    log_density
        Of the given reading, or NaN if none was given.

    Examples
    --------
    >>> from streamcpd import GPBocpd
    >>> detector = GPBocpd()
    >>> _ = detector.update_many(np.random.default_rng(0).normal(20, 0.1, 100))
    >>> detector.predict().mean.round().tolist()
    [20.0]
    """

    mean: Floats
    variance: Floats
    log_density: float


@dataclass(frozen=True, repr=False)
class Trace:
    """The result of `GPBocpd.trace`: arrays with a row for each reading.

    Predictions are made before the reading, and the posterior is the one after it. A gap has NaN
    predictions and a posterior of zeros.

    Attributes
    ----------
    values
        The readings, of shape (readings, channels).
    mean, variance
        The moments of the predictive mixture, without the spike term, in the same shape.
    log_density
        The predictive log density of all channels together, in the readings' own units.
    run_lengths
        Of shape (readings, max_runs). Each row ascends, after a 0 for each unused slot.
    probabilities
        The posterior probability of each of `run_lengths`.
    changes
        The alerts that these readings raised.
    first_row
        The number of readings that the detector had taken before these.
    banded
        The trace that every detector gives. Its `expected`, `low`, `high`, `score` and `to_frame`
        are available on this object too.
    newest_first
        Whether the rows run from the newest reading to the oldest, as the input did.

    Examples
    --------
    >>> from streamcpd import GPBocpd
    >>> trace = GPBocpd().trace(np.random.default_rng(0).normal(size=100))
    >>> trace.mean.shape, trace.probabilities.shape
    ((100, 1), (100, 16))
    """

    values: Floats
    mean: Floats
    variance: Floats
    log_density: Floats
    run_lengths: Ints
    probabilities: Floats
    changes: list[Change]
    first_row: int
    banded: general.Trace | None = None
    newest_first: bool = False

    def __repr__(self) -> str:
        return repr(self.banded) if self.banded else f"Trace({len(self.values):,} readings)"

    def __getattr__(self, name: str) -> Any:
        """`expected`, `low`, `high`, `score`, `to_frame`, and a notebook's repr."""
        if name.startswith("__") or not hasattr(self.banded, name):
            raise AttributeError(f"a trace has no attribute {name!r}")
        return getattr(self.banded, name)

    @property
    def alert_rows(self) -> list[int]:
        """The rows of this trace at which `changes` were noticed."""
        rows = [(change.detected_index or 0) - self.first_row for change in self.changes]
        return [len(self.values) - 1 - row for row in rows] if self.newest_first else rows

    def reversed(self) -> "Trace":
        """The same trace with its rows in the opposite order."""
        arrays: Any = {
            name: each[::-1] for name, each in vars(self).items() if hasattr(each, "ndim")
        }
        banded = self.banded.reversed() if self.banded else None
        return replace(self, banded=banded, newest_first=not self.newest_first, **arrays)

    def median_run_length(self) -> Ints:
        """The median of the run-length posterior after each reading."""
        places = (self.probabilities.cumsum(axis=1) >= 0.5).argmax(axis=1)
        return self.run_lengths[np.arange(len(places)), places]


def from_recording(
    recording: tuple[Records, Floats],
    values: Floats,
    usable: Bools,
    changes: list[Change],
    first_row: int,
) -> Trace:
    """Build a trace from `recording`, which has a row for each `usable` reading only."""

    def with_gaps(rows: Records, filler: float) -> Records:
        full = np.full((len(usable), *rows.shape[1:]), filler, rows.dtype)
        full[usable] = rows
        return full

    records, moments = recording
    mean, variance = (with_gaps(moments[..., which], np.nan) for which in range(2))
    log_density = with_gaps(records["log_density"], np.nan)
    log_density[np.isnan(mean + values).all(axis=1)] = np.nan
    lengths, probabilities = (with_gaps(each, 0) for each in posterior(records))
    return Trace(values, mean, variance, log_density, lengths, probabilities, changes, first_row)


def posterior(records: Records) -> tuple[Ints, Floats]:
    """The run lengths of each record in ascending order, and their probabilities."""
    lengths = np.where(np.isfinite(records["log_mass"]), records["lengths"], 0)
    order = lengths.argsort(axis=1)
    probabilities = np.exp(records["log_mass"])
    return np.take_along_axis(lengths, order, 1), np.take_along_axis(probabilities, order, 1)
