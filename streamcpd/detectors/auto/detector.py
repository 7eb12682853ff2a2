"""The default detector, and its bank of states."""

from collections.abc import Callable, Sequence
from numbers import Real

from streamcpd.arrays import Floats, Ints, Records
from streamcpd.binding import bound
from streamcpd.detectors.auto.bars import PARTS, set_bars
from streamcpd.detectors.auto.channel import CHANNEL
from streamcpd.detectors.auto.judge import Judge
from streamcpd.detectors.auto.pairs import PAIR, pairings
from streamcpd.detectors.auto.scan import SENSOR, scan
from streamcpd.detectors.bank import Alarm, Bank
from streamcpd.detectors.base import ChangeDetector
from streamcpd.detectors.rules import Rules
from streamcpd.detectors.table import Table
from streamcpd.errors import InputError, unknown


class Detector(ChangeDetector):
    """Learns what is normal for a sensor, and reports when that changes. It needs no tuning.

    Cycles, ramps, wandering, spikes, rounding and gaps are normal. A reading costs constant time,
    and a channel about 55 KB.

    Parameters
    ----------
    false_alarm_every
        On a healthy sensor, false alarms come no more often than once in this many readings.
    without
        Parts to switch off, with commas between: `cycles`, `windows`, `motifs` or `routine`.
    rules
        Which changes are worth reporting.
    name
        The sensor's name, which each change carries as `stream`.

    Examples
    --------
    >>> import numpy as np
    >>> values = np.random.default_rng(0).normal(20, 0.5, 400)
    >>> values[250:] += 3
    >>> [(change.index, change.kind) for change in Detector().update_many(values)]
    [(250, 'level')]
    """

    name = "auto"

    def __init__(
        self,
        false_alarm_every: float = 100_000,
        without: str = "",
        rules: Rules | None = None,
        name: str = "",
    ) -> None:
        super().__init__(rules, name)
        if not isinstance(false_alarm_every, Real) or not 2 <= float(false_alarm_every) < 1e300:
            raise InputError(
                f"false_alarm_every is {false_alarm_every!r}; give a number of readings, 2 or more"
            )
        self.false_alarm_every: float = float(false_alarm_every)
        self.without = without
        self._parts_off: list[str] = str(without).replace(",", " ").split()
        for part in self._parts_off:
            if part not in PARTS:
                raise unknown("part of auto", part, PARTS)

    def new_bank(self, width: int) -> Bank:
        return _AutoBank(width, self.false_alarm_every, self._parts_off)


class _AutoBank(Bank):
    def __init__(self, width: int, false_alarm_every: float, without: Sequence[str]) -> None:
        self._pairings = pairings(width)
        self._bars = set_bars(false_alarm_every, width, without)
        self._judge = Judge(self._bars[0], self._pairings, without)
        pairs = (PAIR, (max(len(self._pairings), 1),))
        self._tables = Table(SENSOR), Table((CHANNEL, (width,))), Table(pairs)

    def scan(self, slots: Ints, times: Floats, values: Floats, start: int) -> Alarm | None:
        while (position := scan(*self._states(), slots, times, values, start)) < len(slots):
            if alarm := self._attend(position, slots[position]):
                return alarm
            start = position + 1
        return None

    def bind(self, slots: Ints, times: Floats, values: Floats) -> Callable[[], Alarm | None]:
        passed = bound(scan, *self._states(), slots, times, values, 0)
        return lambda: None if passed() else self._attend(0, slots[0])

    def reset(self, slot: int) -> None:
        for table in self._tables:
            table.reset(slot)

    def dump(self, slot: int) -> bytes:
        return b"".join(table.dump(slot) for table in self._tables)

    def load(self, slot: int, data: bytes) -> None:
        sensors, groups, pairs = self._tables
        first, last = sensors.row_size, len(data) - pairs.row_size
        groups.load(slot, data[first:last])
        sensors.load(slot, data[:first])
        pairs.load(slot, data[last:])

    def _states(self) -> tuple[Records, Records, Records, Ints, Records]:
        sensors, groups, pairs = self._tables
        return sensors.rows, groups.rows, pairs.rows, self._pairings, self._bars

    def _attend(self, position: int, slot: int) -> Alarm | None:
        sensor, group, pairs = (table.rows[slot] for table in self._tables)
        return self._judge.attend(position, sensor, group, pairs)
