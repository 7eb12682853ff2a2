"""What every detector is to a Python user: a river drift detector on one series."""

import inspect
from abc import abstractmethod
from typing import Any, Self

import msgspec
import numpy as np
from numpy.typing import ArrayLike
from river.base import DriftDetector

from streamcpd.change import Change
from streamcpd.detectors.bank import Bank
from streamcpd.detectors.inputs import as_stamps, as_values
from streamcpd.detectors.registry import make_detector
from streamcpd.detectors.rules import Rules
from streamcpd.detectors.stepper import UNUSUAL, Stepper
from streamcpd.detectors.table import Table
from streamcpd.detectors.timeline import ODDITIES, TIMELINE, place
from streamcpd.detectors.watch import Batch, SlotState, Subject, Watch
from streamcpd.errors import InputError, StateError
from streamcpd.stored import seal, unseal

_MAGIC, _VERSION = b"SCPD", 1


class _Saved(msgspec.Struct):
    name: str
    settings: dict[str, Any]
    rules: Rules | None
    change: Change | None
    timeline: bytes
    width: int
    clock: bool
    state: SlotState | None


class ChangeDetector(DriftDetector):
    """A subclass stores its constructor's arguments, and provides `name` and `new_bank`."""

    def __init__(self, rules: Rules | None = None) -> None:
        super().__init__()
        self.rules = rules
        self.change: Change | None = None
        """What the last reading revealed, if anything."""
        self._timeline = Table(TIMELINE)
        self._timeline.reset(0)
        self._oddities = np.zeros(len(ODDITIES), np.int64)
        self._watch: Watch | None = None
        self._stepper: Stepper | None = None
        self._width = 0
        self._clock = False

    @property
    @abstractmethod
    def name(self) -> str:
        """The name in the registry and in alerts."""

    @abstractmethod
    def new_bank(self, width: int) -> Bank:
        """An empty bank for series of `width` channels."""

    def settings(self) -> dict[str, Any]:
        """Plain data from which `make_detector(self.name, ...)` builds this detector again."""
        names = inspect.signature(type(self)).parameters
        return {name: getattr(self, name) for name in names if name != "rules"}

    def update(self, x: Any, time: Any = None) -> None:
        """Take one reading: a number, or one for each channel. None and NaN are gaps."""
        change = self._stepper.take(x, time) if self._stepper else UNUSUAL
        if change is UNUSUAL:
            self.update_many([x], None if time is None else [time])
            if self._watch and not self._stepper:
                self._stepper = Stepper(self._watch, self._timeline, self._oddities, self._width)
        elif change is not self.change:
            self._note(change)

    def update_many(self, values: ArrayLike, times: ArrayLike | None = None) -> list[Change]:
        """Take readings of shape (n,) or (n, channels), and return the changes that they reveal.

        `times` are numbers or datetimes. Without them, readings are one step apart.
        """
        table = as_values(values)
        stamps, clock = as_stamps(times, len(table))
        if not len(table):
            return []
        slots = np.zeros(len(table), np.int64)
        usable = np.isfinite(table).any(axis=1)
        if usable.any() and self._watch is None:
            self._start(table.shape[1], clock)
        if usable.any() and table.shape[1] != self._width:
            raise InputError(
                f"values have {table.shape[1]} channels, where earlier ones had {self._width}; "
                "use one detector for each set of channels"
            )
        indices, stamps, placed = place(self._timeline.rows, slots, stamps, self._oddities)
        usable &= np.isfinite(placed)
        batch = Batch(slots[usable], indices[usable], stamps[usable], placed[usable], table[usable])
        changes = [change for _, change in self._watch.feed(batch)] if self._watch else []
        self._note(changes[-1] if changes and changes[-1].detected_index == indices[-1] else None)
        return changes

    def to_bytes(self) -> bytes:
        """Save the settings and all that was learned, in a versioned format."""
        state = self._watch.dump(0) if self._watch else None
        saved = _Saved(
            self.name,
            self.settings(),
            self.rules,
            self.change,
            self._timeline.dump(0),
            self._width,
            self._clock,
            state,
        )
        return seal(_MAGIC, _VERSION, saved)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        saved = unseal(_MAGIC, _VERSION, data, _Saved, "a saved detector")
        detector = make_detector(saved.name, saved.settings)
        if not isinstance(detector, cls):
            kind = type(detector).__name__
            raise StateError(f"these bytes hold {saved.name}; open them with {kind}.from_bytes")
        detector.rules = saved.rules
        detector._note(saved.change)
        detector._timeline.load(0, saved.timeline)
        if saved.state:
            detector._start(saved.width, saved.clock).load(0, saved.state)
        return detector

    def _start(self, width: int, clock: bool) -> Watch:
        channels = ("value",) if width == 1 else tuple(f"value{i}" for i in range(width))
        self._width, self._clock = width, clock
        self._watch = Watch(self.name, self.new_bank(width), width)
        self._watch.open(Subject("", channels, width > 1, clock, self.rules or Rules()))
        return self._watch

    def _note(self, change: Change | None) -> None:
        self.change = change
        self._drift_detected = change is not None
