"""Frames of times, labels and numbers as `Readings`."""

from collections.abc import Iterable, Iterator

import numpy as np
import polars as pl

from streamcpd.arrays import Bools, Floats, Ints
from streamcpd.readings.batch import Readings, used_names
from streamcpd.readings.files import limits
from streamcpd.readings.files.columns.groups import occurrences
from streamcpd.readings.files.tables.label_codes import LabelCodes
from streamcpd.readings.files.tables.table import stacked

VALUE = "="
"""Begins the name of a column of values, which keeps it apart from `time` and the labels."""

_MOST_HELD = 200_000


def wide_readings(frame: pl.DataFrame, sensors: LabelCodes, clock: bool) -> Readings:
    names, codes = used_names(sensors.names, frame["sensor"].to_numpy())
    times = frame["time"].to_numpy(writable=True)
    return Readings.from_table(names, codes, times, *_values(frame), clock)


def long_readings(
    frames: Iterable[pl.DataFrame], sensors: LabelCodes, channels: LabelCodes, clock: bool
) -> Iterator[Readings]:
    """Make one row of a sensor's lines for the same time, as a wide table would have."""
    held = None
    for frame in frames:
        limits.check_width(len(channels.names))
        frame = frame if held is None else stacked([held, frame])
        # More channels of each sensor's latest time may follow in the next frame.
        row_starts, is_latest = _row_starts(frame)
        is_open = is_latest & (is_latest.sum() <= _MOST_HELD)
        held = frame.filter(is_open)
        if len(held) < len(frame):
            yield _pivoted(frame, np.flatnonzero(~is_open), row_starts, sensors, channels, clock)
    if held is not None and len(held):
        yield _pivoted(held, np.arange(len(held)), _row_starts(held)[0], sensors, channels, clock)


def _row_starts(frame: pl.DataFrame) -> tuple[Ints, Bools]:
    """For each line, the first line of its row, and whether it has its sensor's latest time."""
    sensors = frame["sensor"].to_numpy()
    order = np.argsort(sensors.astype(np.min_scalar_type(sensors.max())), kind="stable")
    sensors, times = sensors[order], frame["time"].to_numpy()[order]
    new_sensor = np.diff(sensors, prepend=-1) != 0
    new_time = new_sensor | (np.diff(times, prepend=np.nan) != 0)
    runs = np.cumsum(new_time) - 1
    firsts = np.flatnonzero(new_time)[runs]
    # A channel that comes again at the same time begins another row.
    turns = occurrences(runs << 32 | frame["channel"].to_numpy()[order])
    if turns.any():
        _, starts, rows = np.unique(runs << 32 | turns, return_index=True, return_inverse=True)
        firsts = starts[rows]
    is_last_run = np.append(new_sensor[new_time][1:], True)
    row_starts, is_latest = np.empty_like(order), np.empty(len(order), bool)
    row_starts[order], is_latest[order] = order[firsts], is_last_run[runs] & ~np.isnan(times)
    return row_starts, is_latest


def _pivoted(
    frame: pl.DataFrame,
    lines: Ints,
    row_starts: Ints,
    sensors: LabelCodes,
    channels: LabelCodes,
    clock: bool,
) -> Readings:
    first_lines = lines[row_starts[lines] == lines]
    lines = lines[np.argsort(row_starts[lines], kind="stable")]
    line_rows = np.cumsum(row_starts[lines] == lines) - 1
    labels, line_labels = used_names(channels.names, frame["channel"].to_numpy()[lines])
    names, values = _values(frame)
    values = values[lines].ravel()
    cells = np.flatnonzero(np.isfinite(values))
    places, columns = np.divmod(cells, max(1, len(names)))
    plain = "value" if len(names) > 1 else "".join(names).lower()
    own, row_sensors = used_names(sensors.names, frame["sensor"].to_numpy()[first_lines])
    return Readings(
        own,
        [label if n.lower() == plain else f"{label}.{n}" for label in labels for n in names],
        row_sensors,
        frame["time"].to_numpy()[first_lines],
        line_rows[places],
        line_labels[places] * len(names) + columns,
        values[cells],
        clock,
    )


def _values(frame: pl.DataFrame) -> tuple[list[str], Floats]:
    names = [name for name in frame.columns if name.startswith(VALUE)]
    values = np.array([frame[name].to_numpy() for name in names]).reshape(-1, len(frame))
    return [name.removeprefix(VALUE) for name in names], values.T
