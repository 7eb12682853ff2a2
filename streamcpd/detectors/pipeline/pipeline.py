"""A bank of detector states, and the steps that turn its alarms into changes."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import msgspec
import numpy as np

from streamcpd.arrays import Floats, Ints
from streamcpd.change import Change
from streamcpd.detectors.bank import Alarm, Bank
from streamcpd.detectors.description.reporting import Subject, all_clear, report
from streamcpd.detectors.pipeline.history import history_dtype, recall, record
from streamcpd.detectors.pipeline.rule_filter import RuleFilter
from streamcpd.detectors.pipeline.table import Table
from streamcpd.detectors.rules import Rules
from streamcpd.errors import StateError

__all__ = ["Batch", "Pipeline", "SlotState", "Subject"]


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
    gate: RuleFilter | None = None


class Pipeline:
    """Series of `width` channels each, watched by the detector called `name`."""

    def __init__(self, name: str, bank: Bank, width: int) -> None:
        self.name = name
        self.bank = bank
        self.histories = Table(history_dtype(width))
        self._subjects: dict[int, Subject] = {}
        self._filters: dict[int, RuleFilter] = {}
        # For each slot with a held change: `RuleFilter.due`, and then `RuleFilter.waits_in`.
        self.waiting: dict[int, tuple[float, float, float]] = {}
        self._free: list[int] = []
        self.mute: Callable[[Change], Change] | None = None
        """Marks an alert as muted or not. Its all-clear is marked alike."""

    def open(self, subject: Subject) -> int:
        slot = self._free.pop() if self._free else len(self._subjects)
        self._subjects[slot] = subject
        self.bank.reset(slot)
        self.bank.set_rules(slot, subject.rules)
        self.histories.reset(slot)
        return slot

    def close(self, slot: int) -> None:
        del self._subjects[slot]
        self._filters.pop(slot, None)
        self.waiting.pop(slot, None)
        self._free.append(slot)

    def set_rules(self, slot: int, rules: Rules) -> None:
        self._subjects[slot] = self._subjects[slot]._replace(rules=rules)
        self.bank.set_rules(slot, rules)

    def feed(self, batch: Batch) -> Iterator[tuple[int, Change]]:
        """Yield each change to report, with the position of the reading that settled it."""
        slots, indices, stamps, times, values = batch
        start = 0
        while start < len(slots):
            stop = self._next_stop(batch, start)
            alarm = self.bank.scan(slots[:stop], times[:stop], values[:stop], start)
            start, scanned = alarm.position + 1 if alarm else stop, start
            record(self.histories.rows, slots[:start], indices, stamps, values, scanned)
            slot = int(slots[start - 1])
            if (alarm or slot in self.waiting) and (change := self.settle(slot, alarm)):
                yield start - 1, change

    def settle(self, slot: int, alarm: Alarm | None) -> Change | None:
        """The change to report at the latest reading of `slot`, which may have raised `alarm`."""
        rule_filter, subject = self._filters.get(slot) or RuleFilter(), self._subjects[slot]
        history, change = self.histories.rows[slot], None
        past = recall(history)
        if alarm and alarm.undoes and alarm.fault is not None:
            ending = report(self.name, subject, history, past, alarm)
            undone = rule_filter.clear((alarm.fault, *alarm.also_undone))
            change = undone and all_clear(ending, undone)
        elif alarm and (alarm.severity != "info" or subject.rules.min_severity == "info"):
            rule_filter.offer(
                report(self.name, subject, history, past, alarm), subject.rules, alarm.fault
            )
        if not change and (
            change := rule_filter.release(past, subject.channels, subject.clock, subject.rules)
        ):
            change = self.mute(change) if self.mute else change
            rule_filter.note_reported(change)
        self._keep(slot, rule_filter)
        return change

    def dump(self, slot: int) -> SlotState:
        bank, history = self.bank.dump(slot), self.histories.dump(slot)
        return SlotState(self.bank.version, bank, history, self._filters.get(slot))

    def load(self, slot: int, state: SlotState) -> None:
        if state.bank_version > self.bank.version:
            raise StateError(f"the state of {self.name} is from a later release; upgrade streamcpd")
        self.bank.load(slot, self.bank.upgrade(state.bank, state.bank_version))
        self.histories.load(slot, state.history)
        if state.gate:
            self._keep(slot, state.gate)

    def _next_stop(self, batch: Batch, start: int) -> int:
        """Just past the first reading at which a waiting change falls due."""
        if not self.waiting:
            return len(batch.slots)
        waits = np.full((len(self.histories.rows), 3), np.inf)
        waits[list(self.waiting)] = list(self.waiting.values())
        (due, since, until), stamps = waits[batch.slots[start:]].T, batch.stamps[start:]
        reached = (batch.indices[start:] >= due) & ((stamps < since) | (stamps >= until))
        return start + int(reached.argmax()) + 1 if reached.any() else len(batch.slots)

    def _keep(self, slot: int, rule_filter: RuleFilter) -> None:
        self._filters[slot] = rule_filter
        self.waiting.pop(slot, None)
        if rule_filter.due is not None:
            self.waiting[slot] = rule_filter.due, *rule_filter.waits_in
