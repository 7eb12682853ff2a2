"""Sorting a batch's cells into series: each channel alone, or a sensor's channels together."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streamcpd.arrays import Floats, Ints
from streamcpd.engine.detector_states import DetectorStates
from streamcpd.engine.sensor import Sensor, interned
from streamcpd.readings.batch import Readings


class Route(NamedTuple):
    """Readings of series of one width. Feed each route before asking for the next."""

    slots: Ints
    rows: Ints
    """Where in the batch each came from."""
    values: Floats


def singly(
    readings: Readings, cells: Ints, sensors: list[Sensor], states: DetectorStates
) -> Iterator[Route]:
    """Route `cells`, opening series as needed. `sensors` go with `readings.sensors`."""
    rows, channels = readings.cell_rows[cells], [interned((name,)) for name in readings.channels]
    keys = readings.row_sensors[rows] * len(channels) + readings.cell_channels[cells]
    # Taking one series at a time keeps its state in the processor's cache.
    order, starts, counts = grouped(keys)
    owners, codes = (part.tolist() for part in np.divmod(keys[order[starts]], len(channels)))
    known = [sensors[owner].series for owner in owners]
    slots = list(map(dict.get, known, map(channels.__getitem__, codes)))
    if None in slots:
        slots = [
            states.open(sensors[owner], channels[code]) if slot is None else slot
            for slot, owner, code in zip(slots, owners, codes, strict=True)
        ]
    values = readings.cell_values[cells[order]].reshape(-1, 1)
    yield Route(np.array(slots, np.int64).repeat(counts), rows[order], values)


def jointly(
    readings: Readings, cells: Ints, sensors: list[Sensor], states: DetectorStates
) -> Iterator[Route]:
    """Like `singly`. A sensor that gains a channel starts a new series at that row."""
    owners = readings.row_sensors[readings.cell_rows[cells]]
    order, starts, _ = grouped(owners)
    ready: dict[int, list[Route]] = defaultdict(list)
    for owner, own in zip(owners[order[starts]], np.split(cells[order], starts[1:]), strict=True):
        sensor = sensors[owner]
        for channels, rows, values in _stretches(readings, own, sensor.channels()):
            if channels not in sensor.series:
                yield from _drained(ready)
                states.close(sensor)
                states.open(sensor, channels)
            slots = np.full(len(rows), sensor.series[channels])
            ready[len(channels)].append(Route(slots, rows, values))
    yield from _drained(ready)


def grouped(keys: Ints) -> tuple[Ints, Ints, Ints]:
    """The stable order that sorts `keys`, and the start and length of each key's run in it."""
    # numpy sorts small integers in linear time.
    order = keys.astype(np.min_scalar_type(keys.max())).argsort(kind="stable")
    keys, is_edge = keys[order], np.ones(len(keys) + 1, bool)
    np.not_equal(keys[1:], keys[:-1], out=is_edge[1:-1])
    (edges,) = is_edge.nonzero()
    return order, edges[:-1], edges[1:] - edges[:-1]


def _drained(ready: dict[int, list[Route]]) -> Iterator[Route]:
    while ready:
        yield Route(*map(np.concatenate, zip(*ready.popitem()[1], strict=True)))


def _stretches(
    readings: Readings, cells: Ints, known: list[str]
) -> Iterator[tuple[tuple[str, ...], Ints, Floats]]:
    """Split one sensor's cells where a channel first appears: channels, rows and values of each."""
    rows, places = np.unique(readings.cell_rows[cells], return_inverse=True)
    codes, first_cells, columns = np.unique(
        readings.cell_channels[cells], return_index=True, return_inverse=True
    )
    names = [readings.channels[code] for code in codes]
    since = dict(zip(names, places[first_cells].tolist(), strict=True)) | dict.fromkeys(known, 0)
    every = sorted(since)
    table = np.full((len(rows), len(every)), np.nan)
    table[places, np.searchsorted(every, names)[columns]] = readings.cell_values[cells]
    starts = sorted(set(since.values()))
    for start, stop in zip(starts, [*starts[1:], len(rows)], strict=True):
        present = [since[name] <= start for name in every]
        channels = tuple(name for name in every if since[name] <= start)
        yield channels, rows[start:stop], np.ascontiguousarray(table[start:stop, present])
