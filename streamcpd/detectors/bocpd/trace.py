"""What the filter believed at each reading."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from streamcpd.arrays import Bools, Floats, Ints, Records
from streamcpd.change import Change
from streamcpd.detectors.interface import trace as general
from streamcpd.detectors.interface.trace import usable_readings

__all__ = ["Prediction", "Trace", "posterior", "read_tape", "usable_readings"]


class Prediction(NamedTuple):
    """Of one reading. The mean and variance have an entry for each channel."""

    mean: Floats
    variance: Floats
    log_density: float


@dataclass(frozen=True, repr=False)
class Trace:
    """A row for each reading. Predictions were made before it, and the posterior just after.

    A gap has no prediction (NaN) and no posterior (zeros).
    """

    values: Floats
    """(readings, channels), as are `mean` and `variance`."""
    mean: Floats
    variance: Floats
    log_density: Floats
    """Of all channels together, in the readings' own units."""
    run_lengths: Ints
    """(readings, max_runs): each row ascends, after a 0 for each unused place."""
    probabilities: Floats
    """Of each of `run_lengths`."""
    changes: list[Change]
    first_row: int
    """How many readings the detector had been given before these."""
    banded: general.Trace | None = None
    """The same predictions as every detector gives them. Its attributes are this trace's too."""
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
        arrays: Any = {
            name: each[::-1] for name, each in vars(self).items() if hasattr(each, "ndim")
        }
        banded = self.banded.reversed() if self.banded else None
        return replace(self, banded=banded, newest_first=not self.newest_first, **arrays)

    def median_run_length(self) -> Ints:
        places = (self.probabilities.cumsum(axis=1) >= 0.5).argmax(axis=1)
        return self.run_lengths[np.arange(len(places)), places]


def read_tape(
    tape: tuple[Records, Floats],
    values: Floats,
    usable: Bools,
    changes: list[Change],
    first_row: int,
) -> Trace:
    """Lay the tape, which has a row for each `usable` reading, out beside all the readings."""

    def spread(rows: Records, filler: float) -> Records:
        full = np.full((len(usable), *rows.shape[1:]), filler, rows.dtype)
        full[usable] = rows
        return full

    records, moments = tape
    mean, variance = (spread(moments[..., which], np.nan) for which in range(2))
    log_density = spread(records["log_density"], np.nan)
    log_density[np.isnan(mean + values).all(axis=1)] = np.nan
    lengths, probabilities = (spread(each, 0) for each in posterior(records))
    return Trace(values, mean, variance, log_density, lengths, probabilities, changes, first_row)


def posterior(records: Records) -> tuple[Ints, Floats]:
    """The run lengths of each record in ascending order, and their probabilities."""
    lengths = np.where(np.isfinite(records["log_mass"]), records["lengths"], 0)
    order = lengths.argsort(axis=1)
    probabilities = np.exp(records["log_mass"])
    return np.take_along_axis(lengths, order, 1), np.take_along_axis(probabilities, order, 1)
