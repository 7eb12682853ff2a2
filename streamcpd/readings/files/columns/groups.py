"""Arithmetic on rows that belong to several series."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from streamcpd.arrays import Floats, Ints
from streamcpd.readings.files.tables.table import as_text


def group_codes(frame: pl.DataFrame, labels: Sequence[str]) -> Ints:
    """A number for each row, the same where all its labels are."""
    if not labels:
        return np.zeros(len(frame), np.int64)
    trimmed = pl.DataFrame(
        [as_text(frame[name]).str.strip_chars() for name in dict.fromkeys(labels)]
    )
    return trimmed.hash_rows().to_numpy().view(np.int64)


def steps_within(groups: Ints, values: Floats) -> Floats:
    """The differences between successive values of the same group."""
    order = np.argsort(groups, kind="stable")
    return np.diff(values[order])[groups[order][1:] == groups[order][:-1]]


def occurrences(values: Ints) -> Ints:
    """For each value, how often it has occurred before."""
    order, places = np.argsort(values, kind="stable"), np.arange(len(values))
    is_new = np.append(True, np.diff(values[order]) != 0)
    counts = np.empty_like(order)
    counts[order] = places - np.maximum.accumulate(places * is_new)
    return counts
