"""A bank of detector states with all that turns its alarms into changes."""

from collections.abc import Iterator
from typing import NamedTuple

import msgspec
import numpy as np

from streamcpd.arrays import Floats, Ints
from streamcpd.change import Change, change_id, stamp
from streamcpd.detectors.bank import Alarm, Bank
from streamcpd.detectors.describe import describe
from streamcpd.detectors.history import history_dtype, recall, record
from streamcpd.detectors.rules import Rules
from streamcpd.detectors.table import Table
from streamcpd.errors import StateError

# Readings of the old regime that a change's `before` describes, at most.
_CONTEXT = 200


class Subject(NamedTuple):
    """What a slot watches."""

    stream: str
    channels: tuple[str, ...]
    joint: bool
    clock: bool
    rules: Rules


class Batch(NamedTuple):
    """Readings ready for a bank: see `Bank.scan`, and `timeline.place` for stamps and times."""

    slots: Ints
    indices: Ints
    stamps: Floats
    times: Floats
    values: Floats


class SlotState(msgspec.Struct):
    bank_version: int
    bank: bytes
    history: bytes


class Watch:
    """Series of `width` channels each, watched by the detector called `name`."""

    def __init__(self, name: str, bank: Bank, width: int) -> None:
        self.name = name
        self.bank = bank
        self._histories = Table(history_dtype(width))
        self._subjects: dict[int, Subject] = {}
        self._free: list[int] = []

    def open(self, subject: Subject) -> int:
        slot = self._free.pop() if self._free else len(self._subjects)
        self._subjects[slot] = subject
        self.bank.reset(slot)
        self._histories.reset(slot)
        return slot

    def close(self, slot: int) -> None:
        del self._subjects[slot]
        self._free.append(slot)

    def feed(self, batch: Batch) -> Iterator[tuple[int, Change]]:
        """Yield each change with the position of the reading that revealed it."""
        slots, indices, stamps, times, values = batch
        start = 0
        while start < len(slots):
            alarm = self.bank.scan(slots, times, values, start)
            stop = alarm.position + 1 if alarm else len(slots)
            record(self._histories.rows, slots[:stop], indices, stamps, values, start)
            if alarm:
                slot = int(slots[alarm.position])
                change = self._report(slot, alarm)
                if self._subjects[slot].rules.admit(change):
                    yield alarm.position, change
            start = stop

    def dump(self, slot: int) -> SlotState:
        return SlotState(self.bank.version, self.bank.dump(slot), self._histories.dump(slot))

    def load(self, slot: int, state: SlotState) -> None:
        if state.bank_version > self.bank.version:
            raise StateError(f"the state of {self.name} is from a later release; upgrade streamcpd")
        self.bank.load(slot, self.bank.upgrade(state.bank, state.bank_version))
        self._histories.load(slot, state.history)

    def _report(self, slot: int, alarm: Alarm) -> Change:
        subject, history = self._subjects[slot], self._histories.rows[slot]
        past = recall(history)
        split = max(int(np.searchsorted(past.ordinals, history["count"] - alarm.length)), 1)
        split = min(split, len(past.ordinals) - 1)
        first = int(np.searchsorted(past.ordinals, history["regime_start"]))
        first = max(min(first, split - 3), split - _CONTEXT, 0)
        history["regime_start"] = past.ordinals[split]
        found = describe(
            past.stamps[first:],
            past.values[first:],
            split - first,
            subject.channels,
            subject.clock,
            alarm.kind,
            alarm.moved,
        )
        channel = None if subject.joint else subject.channels[0]
        index, time = int(past.indices[split]), stamp(past.stamps[split], subject.clock)
        return Change(
            schema=1,
            id=change_id(subject.stream, channel, self.name, index, time),
            stream=subject.stream,
            channel=channel,
            channels=found.channels if subject.joint else None,
            detector=self.name,
            kind=found.kind,
            index=index,
            time=time,
            detected_index=int(past.indices[-1]),
            detected_time=stamp(past.stamps[-1], subject.clock),
            confidence=round(float(alarm.confidence), 4),
            before=found.before,
            after=found.after,
            summary=found.summary,
        )
