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

    0 leaves the start to be estimated from the readings.
    """
    confidence: float
    kind: Kind | None = None
    """None leaves the kind to be inferred from the readings."""
    moved: tuple[int, ...] = ()
    """The columns that changed, most first. If empty, they are inferred from the readings."""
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
    """A detection method's states: one in each slot, for series of the same number of channels.

    Subclass it to add a method. `TableBank` implements `reset`, `dump` and `load` for states that
    are the rows of an array.

    Examples
    --------
    >>> import numpy as np
    >>> from streamcpd import Detector
    >>> bank = Detector().new_bank(width=1)
    >>> bank.reset(0)
    >>> values = np.random.default_rng(0).normal([20] * 500 + [25] * 100, 0.2)
    >>> alarm = bank.scan(np.zeros(600, np.int64), np.arange(600.0), values.reshape(-1, 1), 0)
    >>> 500 <= alarm.position < 510
    True
    """

    version = 1
    """Of the bytes that `dump` returns. Raise it, and migrate in `upgrade`, when they change."""

    @abstractmethod
    def scan(self, slots: Ints, times: Floats, values: Floats, start: int) -> Alarm | None:
        """Take in a batch of readings, and stop after the first that raises an alarm.

        Parameters
        ----------
        slots
            For each reading, the slot of its series.
        times
            For each reading. A series' times never decrease, and may repeat.
        values
            Of shape (readings, channels). Each row has a finite value, and NaN for its gaps.
        start
            The position of the first reading to take.

        Returns
        -------
        Alarm or None
            None if the batch ends without an alarm.
        """

    def bind(self, slots: Ints, times: Floats, values: Floats) -> Callable[[], Alarm | None]:
        """Return a call of `scan` on `slots`, `times` and `values`, which hold one reading.

        The caller refills them between calls, and adds no slot. A compiled bank makes a single
        `update` cheap by overriding this with `_jit.binding.bound`.
        """
        return partial(self.scan, slots, times, values, 0)

    @abstractmethod
    def reset(self, slot: int) -> None:
        """Put a fresh state in `slot`. Every slot is reset before its first use."""

    def set_rules(self, slot: int, rules: Rules) -> None:  # noqa: B027
        """Take any thresholds for `slot` from `rules`. They are not part of the state."""

    @abstractmethod
    def dump(self, slot: int) -> bytes:
        """Serialise the state in `slot`."""

    @abstractmethod
    def load(self, slot: int, data: bytes) -> None:
        """Put in `slot` the state that `dump` returned as `data`."""

    def upgrade(self, data: bytes, version: int) -> bytes:
        """Migrate `data`, which an earlier `version` dumped, to the current layout."""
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
