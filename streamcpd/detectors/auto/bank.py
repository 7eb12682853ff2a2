"""The default detector's states for many series."""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from streamcpd._jit.binding import bound
from streamcpd.arrays import Floats, Ints, Records
from streamcpd.detectors.auto.channel import CHANNEL
from streamcpd.detectors.auto.decisions import decide
from streamcpd.detectors.auto.joint import SENSOR
from streamcpd.detectors.auto.joint_decisions import decide_jointly
from streamcpd.detectors.auto.migration import migrate, read_first_version
from streamcpd.detectors.auto.models import Models
from streamcpd.detectors.auto.motifs import MOTIFS
from streamcpd.detectors.auto.pairs import PAIR, pairings
from streamcpd.detectors.auto.scan import PARTS, SETTINGS, scan
from streamcpd.detectors.auto.tuning import Tuning
from streamcpd.detectors.bank import Alarm, Bank
from streamcpd.detectors.pipeline.table import Table, size_error
from streamcpd.detectors.rules import Rules

_NO_FORECASTS = np.zeros((0, 0, 3))


class AutoBank(Bank):
    version = 2

    def __init__(
        self, width: int, false_alarm_every: float, without: Collection[str], tuning: Tuning
    ) -> None:
        self.width, self._tuning, self._constants = width, tuning, tuning.as_record()
        self._false_alarm_every, self._without = false_alarm_every, without
        self._models, self._pairings = Models.new(), pairings(width)
        self._settings = Table(SETTINGS)
        self.channels = Table((CHANNEL, (width,)))
        self._tables = self.channels, Table(SENSOR), Table((PAIR, (max(len(self._pairings), 1),)))
        # A new shape is only ever info, so only the slots that ask for info have this state.
        self._motifs = Table((MOTIFS, (width,)))
        self.forecasts = _NO_FORECASTS

    def record(self, readings: int) -> Floats:
        """Have each scan fill the result, until `record(0)`: for each of the batch's readings and
        channels, the expected value, its deviation, and the highest score of a chart."""
        self.forecasts = np.full((readings, self.width, 3), np.nan)
        return self.forecasts

    def scan(self, slots: Ints, times: Floats, values: Floats, start: int) -> Alarm | None:
        batch = slots, times, values
        while (position := scan(*self._arguments(), batch, start, self.forecasts)) < len(slots):
            if alarm := self._decide(position, slots[position]):
                return alarm
            start = position + 1
        return None

    def bind(self, slots: Ints, times: Floats, values: Floats) -> Callable[[], Alarm | None]:
        passed = bound(scan, *self._arguments(), (slots, times, values), 0, _NO_FORECASTS)
        return lambda: None if passed() else self._decide(0, slots[0])

    def reset(self, slot: int) -> None:
        for table in *self._tables, self._settings:
            table.reset(slot)
        self.channels.rows["width"][slot] = self.width
        self.set_rules(slot, Rules())

    def set_rules(self, slot: int, rules: Rules) -> None:
        every = rules.false_alarm_every or self._false_alarm_every
        wants_info = rules.min_severity == "info" or "routine" in self._without or self.width > 1
        is_on = {part: part not in self._without for part in PARTS}
        is_on["motifs"] &= wants_info
        if is_on["motifs"] and not self._has_motifs(slot):
            self._motifs.reset(slot)
        self._settings.rows[slot] = every, wants_info, *is_on.values()

    def dump(self, slot: int) -> bytes:
        motifs = [self._motifs] if self._has_motifs(slot) else []
        return b"".join(table.dump(slot) for table in (*self._tables, *motifs))

    def load(self, slot: int, data: bytes) -> None:
        size = sum(table.row_size for table in self._tables)
        if len(data) == size + self._motifs.row_size and self._has_motifs(slot):
            self._motifs.load(slot, data[size:])
        elif len(data) not in (size, size + self._motifs.row_size):
            raise size_error(len(data), size)
        start = 0
        for table in self._tables:
            table.load(slot, data[start : start + table.row_size])
            start += table.row_size
        self.channels.rows["width"][slot] = self.width

    def upgrade(self, data: bytes, version: int) -> bytes:
        if version == self.version:
            return data
        single = AutoBank(1, self._false_alarm_every, self._without, self._tuning)
        olds = read_first_version(data, self.width)
        channels = b"".join(migrate(old, single).tobytes() for old in olds)
        return channels + bytes(sum(table.row_size for table in self._tables[1:]))

    def learn(self, times: Floats, values: Floats, without: Collection[str]) -> None:
        """Take readings into slot 0 of a bank of one column, with some parts off and no alarms."""
        for part in without:
            self._settings.rows[part][0] = False
        slots, table, start = np.zeros(len(times), np.int64), values[:, None].copy(), 0
        while alarm := self.scan(slots, times, table, start):
            start = alarm.position + 1
        self.set_rules(0, Rules())

    def _has_motifs(self, slot: int) -> bool:
        return bool(self._settings.rows["motifs"][slot])

    def _arguments(self) -> tuple[Any, Models, Records, Ints]:
        tables = self._settings.rows, *(table.rows for table in self._tables), self._motifs.rows
        return tables, self._models, self._constants, self._pairings

    def _decide(self, position: int, slot: int) -> Alarm | None:
        group, sensor, pairs = (table.rows[slot] for table in self._tables)
        if self.width == 1:
            alarm = decide(group[0], self._tuning)
        else:
            alarm = decide_jointly(sensor, group, pairs, self._pairings, self._tuning)
        if alarm and alarm.severity == "info" and "routine" in self._without:
            alarm = alarm._replace(severity="warning")
        return alarm and alarm._replace(position=position)
