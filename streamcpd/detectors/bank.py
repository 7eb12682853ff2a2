"""What a detection method provides: the states of many series, advanced a batch at a time."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from numpy.typing import DTypeLike

from streamcpd.arrays import Floats, Ints
from streamcpd.change import Kind, Regime, Severity
from streamcpd.detectors.pipeline.table import Table
from streamcpd.detectors.rules import Rules


class Alarm(NamedTuple):
    position: int
    """The reading of the batch that raised the alarm."""
    length: int
    """How many of the series' readings, that one included, belong to the new regime.

    0 leaves the start to be judged from the readings.
    """
    confidence: float
    kind: Kind | None = None
    """None leaves the kind to be judged from the readings."""
    moved: tuple[int, ...] = ()
    """The columns that changed, most first. Empty leaves them to be judged from the readings."""
    regimes: tuple[Regime, Regime] | None = None
    """Before and after, from a detector that knows more than the bare readings show."""
    correlations: tuple[float, float] | None = None
    """Before and after, where the change is in how the first two of `moved` go together."""
    severity: Severity = "warning"
    lookback: int = 0
    """With no `length`, the change began within this many readings. 0 is since the last one."""
    seasonal: Callable[[Floats], Floats] | None = None
    """What cycles add to the first of `moved`, at given times before the latest reading."""
    in_spread: bool = False
    """Whether the start within `lookback` may be that of a change of spread."""
    dwell: bool = False
    """Whether the change is that a familiar state has lasted too long."""
    fault: int | None = None
    """A number for the fault that this alarm reports or undoes. Later faults have higher ones."""
    undoes: bool = False
    """Whether this is the all-clear of `fault`, and of the later faults in `also_undone`."""
    also_undone: tuple[int, ...] = ()


class Bank(ABC):
    """One state a slot, for series that all have the same number of channels."""

    version = 1
    """Of the bytes that `dump` returns. Raise it, and migrate in `upgrade`, when they change."""

    @abstractmethod
    def scan(self, slots: Ints, times: Floats, values: Floats, start: int) -> Alarm | None:
        """Take in the readings from `start` on, and stop after the first that raises an alarm.

        Reading `i` belongs to the series in `slots[i]`. A series' times never decrease, and may
        repeat. `values` is (readings, channels); each row has a finite value, and NaN elsewhere.
        """

    def bind(self, slots: Ints, times: Floats, values: Floats) -> Callable[[], Alarm | None]:
        """`scan` for arrays of one reading that are refilled between calls. No slot may be added.

        A compiled bank makes a single `update` cheap by overriding this with `binding.bound`.
        """
        return partial(self.scan, slots, times, values, 0)

    @abstractmethod
    def reset(self, slot: int) -> None:
        """Put a fresh state in `slot`. Every slot is reset before its first use."""

    def set_rules(self, slot: int, rules: Rules) -> None:  # noqa: B027
        """Take any thresholds from `rules`. They are no part of the state."""

    @abstractmethod
    def dump(self, slot: int) -> bytes: ...

    @abstractmethod
    def load(self, slot: int, data: bytes) -> None: ...

    def upgrade(self, data: bytes, version: int) -> bytes:
        """Migrate what an earlier `version` dumped."""
        return data


class TableBank(Bank):
    """A bank whose states are the rows of `self.table.rows`."""

    def __init__(self, dtype: DTypeLike) -> None:
        self.table = Table(dtype)

    def reset(self, slot: int) -> None:
        self.table.reset(slot)

    def dump(self, slot: int) -> bytes:
        return self.table.dump(slot)

    def load(self, slot: int, data: bytes) -> None:
        self.table.load(slot, data)
