"""The checks and clean-up that every offline method starts with."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from streamcpd.arrays import Floats, Ints
from streamcpd.detectors.interface.inputs import as_stamps, as_values
from streamcpd.report.evidence import Curve
from streamcpd_offline.segmentation import Segmentation, Split


class Prepared(NamedTuple):
    """A series without its empty rows and constant columns. Either count may be 0."""

    values: Floats
    """(rows, columns). NaN remains where a row lacks some columns but not all."""
    times: Floats
    """Finite, and never decreasing."""
    rows: Ints
    """Where each row stood in the original."""
    columns: Ints
    """Where each column stood in the original."""
    length: int
    """The rows of the original."""

    def filled(self) -> Floats:
        """The values, with each gap filled by the reading before it, or else the first."""
        present = np.isfinite(self.values)
        if present.all():
            return self.values
        own_rows = np.where(present, np.arange(len(present))[:, None], present.argmax(axis=0))
        return np.take_along_axis(self.values, np.maximum.accumulate(own_rows), axis=0)

    def result(self, splits: Iterable[Split] = (), evidence: Iterable[Curve] = ()) -> Segmentation:
        """Turn findings about these rows into a segmentation of the original."""
        ordered = sorted(splits, key=lambda split: split.index)
        return Segmentation(
            self.length,
            tuple(map(self._restored, ordered)),
            tuple(curve._replace(rows=self.rows[curve.rows]) for curve in evidence),
        )

    def _restored(self, split: Split) -> Split:
        moved = tuple(int(self.columns[column]) for column in split.moved)
        return split._replace(index=int(self.rows[split.index]), moved=moved)


def prepare(x: ArrayLike, times: ArrayLike | None = None) -> Prepared:
    """Check `x`, of shape (n,) or (n, channels), and its times: numbers or datetimes."""
    values = as_values(x)
    stamps, _ = as_stamps(times, len(values))
    highest = np.fmax.reduce(values, axis=0, initial=-np.inf)
    columns = np.flatnonzero(highest > np.fmin.reduce(values, axis=0, initial=np.inf))
    rows = np.flatnonzero(np.isfinite(values[:, columns]).any(axis=1))
    return Prepared(
        values[np.ix_(rows, columns)], forward(stamps)[rows], rows, columns, len(values)
    )


def forward(stamps: Floats) -> Floats:
    """Keep the order of the rows: a missing time or a step back becomes one usual step."""
    known = np.flatnonzero(np.isfinite(stamps))
    if len(known) < 2:
        return np.arange(len(stamps), dtype=np.float64)
    with np.errstate(invalid="ignore"):
        steps = np.diff(stamps)
    is_valid = np.isfinite(steps) & (steps >= 0)
    if is_valid.all():
        return stamps
    rates = np.diff(stamps[known]) / np.diff(known)
    usual = np.median(rates[rates > 0]) if (rates > 0).any() else 1.0
    elapsed = np.concatenate([[0.0], np.cumsum(np.where(is_valid, steps, usual))])
    return stamps[known[0]] + (elapsed - elapsed[known[0]])
