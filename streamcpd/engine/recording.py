"""What a live detector expected of its recent readings, kept to show a change afterwards.

A `Pipeline` keeps each series' recent readings. Beside them, this keeps the band
that `Detector.trace` would give. The band is no part of a snapshot, so it begins anew after a load.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from streamcpd._jit.decorators import brief, exact
from streamcpd.arrays import Floats, Ints, Records
from streamcpd.change import Change
from streamcpd.detectors.bank import Bank
from streamcpd.detectors.interface import band
from streamcpd.detectors.pipeline.history import RECENT, SPARSE, STRIDE, recall
from streamcpd.detectors.pipeline.pipeline import Batch, Pipeline, SlotState, Subject
from streamcpd.detectors.pipeline.table import Table

FOLLOW_UP_READINGS = RECENT // 2
_MOST_JOINT_CHANNELS = 4  # of one alert


class Excerpt(NamedTuple):
    """Some readings of one channel, oldest first. `expected` is NaN where there was no forecast."""

    sensor: str
    channel: str
    clock: bool
    times: Floats
    values: Floats
    expected: Floats
    half_widths: Floats


class Recording(NamedTuple):
    """A copy of one series' rows, which is quick to take and can be unpacked in any thread."""

    subject: Subject
    history: Records
    bands: Records
    channels: tuple[str, ...]
    first: int = 0
    """The ordinal of the first reading that is wanted."""

    def excerpts(self) -> Iterator[Excerpt]:
        if not (count := int(self.history["count"][0])):
            return
        past, (sensor, channels, _, clock, _) = recall(self.history[0]), self.subject
        kept = slice(past.ordinals.searchsorted(self.first), None)
        for channel in self.channels:
            column = channels.index(channel)
            errors, widths = _recall_band(self.bands, past.ordinals[kept], count, column)
            values = past.values[kept, column]
            yield Excerpt(
                sensor, channel, clock, past.stamps[kept], values, values - errors, widths
            )


class RecordingPipeline(Pipeline):
    """Gives `keep` a recording at each alert, and another `FOLLOW_UP_READINGS` later."""

    def __init__(
        self, name: str, bank: Bank, width: int, keep: Callable[[Recording], None]
    ) -> None:
        super().__init__(name, bank, width)
        self.has_forecasts = hasattr(bank, "forecasts")
        self._keep_recording = keep
        self._bands = Table(_bands_dtype(width))
        self._follow_ups: dict[int, tuple[str, ...]] = {}
        """For a slot whose `alert_at` is set, the alert's channels."""

    def open(self, subject: Subject) -> int:
        slot = super().open(subject)
        self._bands.reset(slot)
        self._bands.rows["cells"][slot] = np.nan
        self._bands.rows["states"][slot] = band.new_states(len(subject.channels))
        self._follow_ups.pop(slot, None)
        return slot

    def close(self, slot: int) -> None:
        super().close(slot)
        self._follow_ups.pop(slot, None)

    def load(self, slot: int, state: SlotState) -> None:
        super().load(slot, state)
        self._bands.rows["count"][slot] = self.histories.rows["count"][slot]

    def feed(self, batch: Batch) -> Iterator[tuple[int, Change]]:
        """In parts so short that the readings after an alert are recorded before they are lost."""
        start = 0
        for stop in _part_ends(batch.slots, len(self._bands.rows)).tolist():
            part = Batch._make(column[start:stop] for column in batch)
            for position, change in self._feed_part(part):
                yield start + position, change
            start = stop

    def _feed_part(self, batch: Batch) -> Iterator[tuple[int, Change]]:
        record = getattr(self.bank, "record") if self.has_forecasts else None  # noqa: B009
        forecasts, noted = record(len(batch.slots)) if record else None, 0

        def note_until(stop: int) -> None:
            if forecasts is not None:
                _note(self._bands.rows, batch.slots, batch.values, forecasts, noted, stop)

        for position, change in super().feed(batch):
            note_until(position + 1)
            noted = position + 1
            if change.severity != "info" or change.returns_from:
                self._record_alert(int(batch.slots[position]), change)
            yield position, change
        note_until(len(batch.slots))
        if record:
            record(0)
        if self._follow_ups:
            self._record_follow_ups(batch.slots)

    def recording(self, slot: int, channels: tuple[str, ...], first: int = 0) -> Recording:
        history, bands = (t.rows[slot : slot + 1].copy() for t in (self.histories, self._bands))
        return Recording(self._subjects[slot], history, bands, channels, first)

    def _record_alert(self, slot: int, change: Change) -> None:
        channels = (change.channels or self._subjects[slot].channels)[:_MOST_JOINT_CHANNELS]
        self._keep_recording(self.recording(slot, channels))
        self._follow_ups[slot] = channels
        self._bands.rows["alert_at"][slot] = self.histories.rows["count"][slot]

    def _record_follow_ups(self, slots: Ints) -> None:
        alert_at = self._bands.rows["alert_at"]
        slots = slots[alert_at[slots] > 0]
        is_due = self.histories.rows["count"][slots] >= alert_at[slots] + FOLLOW_UP_READINGS
        for slot in dict.fromkeys(slots[is_due].tolist()):
            first, alert_at[slot] = int(alert_at[slot]) - 1, 0
            self._keep_recording(self.recording(slot, self._follow_ups.pop(slot), first))


def _bands_dtype(width: int) -> np.dtype:
    counts = ("count", "i8"), ("alert_at", "i8")  # readings so far, and at an alert to follow up
    # A cell is the forecast's error and the half-width. Unlike a level, both fit single precision.
    cells = "cells", "f4", (RECENT + SPARSE, width, 2)
    return np.dtype([*counts, ("states", band.STATE, (width,)), cells], align=True)


@exact
def _part_ends(slots: Ints, slot_count: int) -> Ints:
    """Cut a batch so that no slot has more than `FOLLOW_UP_READINGS` in a part."""
    ends = np.empty(len(slots) // FOLLOW_UP_READINGS + 1, np.int64)
    counts, parts, part = np.zeros(slot_count, np.int64), np.zeros(slot_count, np.int64), 0
    for i, slot in enumerate(slots):
        if parts[slot] == part and counts[slot] == FOLLOW_UP_READINGS:
            ends[part], part = i, part + 1
        counts[slot] = counts[slot] + 1 if parts[slot] == part else 1
        parts[slot] = part
    ends[part] = len(slots)
    return ends[: part + 1]


@exact
def _note(
    rows: Records, slots: Ints, values: Floats, forecasts: Floats, start: int, stop: int
) -> None:
    for i in range(start, stop):
        row = rows[slots[i]]
        for column in range(values.shape[1]):
            error = values[i, column] - forecasts[i, column, 0]
            width = band.half_width(row.states[column], error, forecasts[i, column, 1])
            place = row.count % RECENT
            row.cells[place, column, 0], row.cells[place, column, 1] = error, width
            if row.count % STRIDE == 0:
                place = RECENT + row.count // STRIDE % SPARSE
                row.cells[place, column, 0], row.cells[place, column, 1] = error, width
        row.count += 1


@brief
def _recall_band(rows: Records, ordinals: Ints, count: int, column: int) -> tuple[Floats, Floats]:
    """The errors and half-widths at `ordinals`, in the one row of a series of `count` readings."""
    errors, widths = np.empty(len(ordinals)), np.empty(len(ordinals))
    for i, ordinal in enumerate(ordinals):
        is_recent = ordinal >= count - RECENT
        place = ordinal % RECENT if is_recent else RECENT + ordinal // STRIDE % SPARSE
        errors[i], widths[i] = rows[0].cells[place, column, 0], rows[0].cells[place, column, 1]
    return errors, widths
