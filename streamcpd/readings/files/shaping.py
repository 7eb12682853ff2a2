"""Frames of times, labels and numbers as `Readings`."""

from collections.abc import Iterable, Iterator

import numpy as np
import polars as pl

from streamcpd.arrays import Floats, Ints
from streamcpd.readings.batch import Readings
from streamcpd.readings.files.header import check_width
from streamcpd.readings.files.table import stacked

VALUE = "="
"""Begins the name of a column of values, which keeps it apart from `time` and the labels."""

_MOST_HELD = 200_000


def wide_readings(frame: pl.DataFrame, clock: bool) -> Readings:
    sensors, row_sensors = _coded(frame["sensor"])
    names, values = _values(frame)
    times = frame["time"].to_numpy(writable=True)
    return Readings.from_table(sensors, row_sensors, times, names, values, clock)


def long_readings(frames: Iterable[pl.DataFrame], clock: bool) -> Iterator[Readings]:
    """Make one row of a sensor's lines for the same time, as its wide twin would have."""
    held = None
    channels: set[str] = set()
    run = pl.col("time").rle_id().over("sensor")
    for frame in frames:
        frame = frame if held is None else stacked([held, frame])
        channels.update(frame["channel"].unique())
        check_width(len(channels))
        # More channels of each sensor's latest time may follow in the next frame.
        is_open = frame.with_columns(run=run).select(
            (pl.col("run") == pl.col("run").max().over("sensor")) & pl.col("time").is_not_nan()
        )["run"]
        is_open = is_open & (is_open.sum() <= _MOST_HELD)
        held = frame.filter(is_open)
        if len(held) < len(frame):
            yield _pivoted(frame.filter(~is_open), clock)
    if held is not None and len(held):
        yield _pivoted(held, clock)


def _pivoted(frame: pl.DataFrame, clock: bool) -> Readings:
    lines = (
        frame.select("sensor", "channel", "time")
        .with_row_index("line")
        .with_columns(run=pl.col("time").rle_id().over("sensor"))
        .with_columns(turn=pl.col("line").cum_count().over("sensor", "run", "channel"))
        .select(
            pl.when(pl.col("time").is_nan())
            .then("line")
            .otherwise(pl.col("line").first().over("sensor", "run", "turn"))
        )
    )
    leading, line_rows = np.unique(lines.to_series().to_numpy(), return_inverse=True)
    sensors, line_sensors = _coded(frame["sensor"])
    labels, line_labels = _coded(frame["channel"])
    names, values = _values(frame)
    order = np.argsort(line_rows, kind="stable")
    places, columns = np.nonzero(np.isfinite(values[order]))
    chosen = order[places]
    plain = "value" if len(names) > 1 else "".join(names).lower()
    channels = [label if n.lower() == plain else f"{label}.{n}" for label in labels for n in names]
    return Readings(
        sensors,
        channels,
        line_sensors[leading],
        frame["time"].to_numpy()[leading],
        line_rows[chosen],
        line_labels[chosen] * len(names) + columns,
        values[chosen, columns],
        clock,
    )


def _values(frame: pl.DataFrame) -> tuple[list[str], Floats]:
    columns = [name for name in frame.columns if name.startswith(VALUE)]
    values = frame[columns].to_numpy(order="c") if columns else np.empty((len(frame), 0))
    return [name.removeprefix(VALUE) for name in columns], values


def _coded(labels: pl.Series) -> tuple[list[str], Ints]:
    if (labels == labels[0]).all():
        return [labels[0]], np.zeros(len(labels), np.int64)
    distinct = labels.unique(maintain_order=True)
    codes = labels.cast(pl.Enum(distinct)).to_physical()
    return distinct.to_list(), codes.to_numpy().astype(np.int64)
