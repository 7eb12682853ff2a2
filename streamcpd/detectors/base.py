"""The base class of detectors: a river drift detector on one series."""

import inspect
import warnings
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, Self

import msgspec
import numpy as np
from numpy.typing import ArrayLike
from river.base import DriftDetector

from streamcpd._common.stored import seal, unseal
from streamcpd.arrays import Bools, Floats
from streamcpd.change import Change
from streamcpd.detectors.bank import Bank
from streamcpd.detectors.interface import band
from streamcpd.detectors.interface.inputs import (
    Samples,
    as_samples,
    default_channels,
    split_reading,
)
from streamcpd.detectors.interface.results import Changes
from streamcpd.detectors.interface.stepper import UNUSUAL, Stepper
from streamcpd.detectors.interface.trace import Trace, usable_readings
from streamcpd.detectors.pipeline.pipeline import Batch, Pipeline, SlotState, Subject
from streamcpd.detectors.pipeline.table import Table
from streamcpd.detectors.pipeline.timeline import ODDITIES, TIMELINE, place
from streamcpd.detectors.registry import make_detector
from streamcpd.detectors.rules import Rules
from streamcpd.errors import InputError, StateError, unknown

_MAGIC, _VERSION = b"SCPD", 1
_MANY_OUT_OF_ORDER = 20  # readings of one call, if they are also a tenth of it


class _Saved(msgspec.Struct):
    name: str
    settings: dict[str, Any]
    rules: Rules | None
    change: Change | None
    timeline: bytes
    width: int
    clock: bool
    state: SlotState | None
    stream: str = ""
    channels: tuple[str, ...] = ()
    band: bytes = b""


class ChangeDetector(DriftDetector):
    """The base of all online detectors: a river drift detector that dates and describes changes.

    A subclass stores its constructor's arguments, and provides `name` and `new_bank`.

    Parameters
    ----------
    rules
        Which changes are reported.
    name
        The sensor's name, which each change carries as `stream`.

    Examples
    --------
    >>> import numpy as np
    >>> from streamcpd import Detector
    >>> values = np.random.default_rng(0).normal(20, 0.5, 400) + 3 * (np.arange(400) >= 250)
    >>> detector = Detector()
    >>> len(detector.update_many(values[:200]))
    0
    >>> detector = ChangeDetector.from_bytes(detector.to_bytes())
    >>> for value in values[200:]:
    ...     detector.update(value)
    ...     if detector.drift_detected:
    ...         print(detector.change.index)
    250
    """

    def __init__(self, rules: Rules | None = None, name: str = "") -> None:
        super().__init__()
        self.rules = rules
        self.stream = str(name)
        """The sensor's name, which each change carries and which keeps sensors' ids apart."""
        self.channels: tuple[str, ...] = ()
        """The names of the columns, from the first reading on."""
        self.change: Change | None = None
        """What the last reading revealed, if anything."""
        self._timeline = Table(TIMELINE)
        self._timeline.reset(0)
        self._oddities = np.zeros(len(ODDITIES), np.int64)
        self._pipeline: Pipeline | None = None
        self._stepper: Stepper | None = None
        self._width = 0
        self._clock = False
        self._given_name = self.stream
        self._band = band.new_states(0)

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
        return {name: getattr(self, name) for name in names if name not in ("rules", "name")}

    def update(self, x: Any, time: Any = None) -> None:
        """Take one reading. Afterwards `change` is what it revealed, or None.

        Parameters
        ----------
        x
            A number, one for each channel, or a dict of them by name. None and NaN are gaps.
        time
            A number or a datetime. Without one, readings are one step apart.
        """
        change = self._stepper.take(x, time) if self._stepper else UNUSUAL
        if change is not UNUSUAL:
            if change is not self.change:
                self._note(change)
        elif isinstance(x, Mapping):
            self._update_by_name(x, time)
        elif self._is_named_row(x):
            self._update_by_name(x.to_dict(), time)
        else:
            self._update_slowly(as_samples([x], None if time is None else [time]))

    def update_many(self, values: ArrayLike, times: ArrayLike | None = None) -> Changes:
        """Take many readings. The result is the same as from `update` on each, and comes sooner.

        Parameters
        ----------
        values
            An array of shape (n,) or (n, channels), or a series or a frame of one sensor.
        times
            Numbers or datetimes. Without them, a frame's index or time column gives the times, or
            else the readings are one step apart.

        Returns
        -------
        Changes
            A list of the changes that the readings reveal.
        """
        samples = as_samples(values, times).oldest_first().aligned(self.channels)
        return Changes(self._feed(samples), samples.origin)

    def trace(self, values: ArrayLike, times: ArrayLike | None = None) -> Trace:
        """Do as `update_many` does, and also return what was expected of each reading.

        The band's width is learned from the readings that are traced. A detector that makes no
        forecasts, as ADAGA and river's, gives NaN.

        Parameters
        ----------
        values, times
            As for `update_many`.

        Returns
        -------
        Trace
            For each reading the expected value, a 99% band and a score; and the changes.
        """
        given = as_samples(values, times)
        samples = given.oldest_first().aligned(self.channels)
        usable = self._reaching(samples)
        forecasts = np.full((*samples.values.shape, 3), np.nan)
        record = (
            getattr(self._pipeline.bank, "record", None)
            if self._pipeline and usable.any()
            else None
        )
        recorded = record(int(usable.sum())) if record else np.nan
        try:
            changes = self._feed(samples)
            forecasts[usable] = recorded
        finally:
            if record:
                record(0)
        trace = self._calibrated(samples, forecasts, changes)
        return trace.reversed() if given.newest_first else trace

    def to_bytes(self) -> bytes:
        """Save the settings and all that was learned, in a versioned format."""
        state = self._pipeline.dump(0) if self._pipeline else None
        saved = _Saved(
            self.name,
            self.settings(),
            self.rules,
            self.change,
            self._timeline.dump(0),
            self._width,
            self._clock,
            state,
            self.stream,
            self.channels,
            self._band.tobytes() if self._band["count"].any() else b"",
        )
        return seal(_MAGIC, _VERSION, saved)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """Restore a detector, which goes on exactly as the saved one would have.

        Parameters
        ----------
        data
            What `to_bytes` returned, in this release or an earlier one.
        """
        saved = unseal(_MAGIC, _VERSION, data, _Saved, "a saved detector")
        detector = make_detector(saved.name, saved.settings)
        if not isinstance(detector, cls):
            kind = type(detector).__name__
            raise StateError(f"these bytes hold {saved.name}; open them with {kind}.from_bytes")
        detector.rules, detector.channels = saved.rules, saved.channels
        detector.stream = detector._given_name = saved.stream
        detector._note(saved.change)
        detector._timeline.load(0, saved.timeline)
        if saved.state:
            detector._start(saved.width, saved.clock).load(0, saved.state)
        if saved.band:
            detector._band = np.frombuffer(saved.band, band.STATE).copy()
        return detector

    def _get_params(self) -> dict[str, Any]:
        """For river's `clone` and `repr`, which would take the method's name for the sensor's."""
        parameters = super()._get_params()
        if parameters.pop("name", None) and self._given_name:
            parameters["name"] = self._given_name
        return parameters

    def _is_named_row(self, x: Any) -> bool:
        """Whether `x` is a row of a pandas frame, whose labels can name this detector's columns."""
        names = x.to_dict() if hasattr(x, "to_dict") else {}
        is_known = not self.channels or not names.keys().isdisjoint(self.channels)
        return is_known and {type(name) for name in names} == {str}

    def _update_by_name(self, reading: Mapping[Any, Any], time: Any) -> None:
        measured, own_time = split_reading(reading)
        time = own_time if time is None else time
        channels = self.channels or tuple(measured)
        for other in measured.keys() - channels:
            raise unknown("channel (the first reading names them all)", other, channels)
        row = [measured.get(name) for name in channels]
        try:
            if self._stepper:
                self.update(row, time)
            else:
                samples = as_samples([row], None if time is None else [time])
                self._update_slowly(samples._replace(channels=channels))
        except InputError as error:
            raise InputError(f"in the reading {dict(reading)!r:.200}: {error}") from error

    def _update_slowly(self, reading: Samples) -> None:
        self._feed(reading)
        if self._pipeline and not self._stepper:
            self._stepper = Stepper(self._pipeline, self._timeline, self._oddities, self._width)

    def _feed(self, samples: Samples) -> list[Change]:
        table = samples.values
        if not len(table):
            return []
        usable = self._admit(samples)
        slots = np.zeros(len(table), np.int64)
        indices, stamps, placed = place(self._timeline.rows, slots, samples.stamps, self._oddities)
        if (skipped := int(np.isnan(placed).sum())) >= max(_MANY_OUT_OF_ORDER, len(table) / 10):
            warnings.warn(
                f"{skipped:,} of {len(table):,} readings are out of time order and were not "
                "analysed; sort them, or for several sensors use streamcpd.detect",
                stacklevel=3,
            )
        usable &= np.isfinite(placed)
        batch = Batch(slots, indices, stamps, placed, table.copy())
        batch = batch if usable.all() else Batch._make(column[usable] for column in batch)
        changes = [change for _, change in self._pipeline.feed(batch)] if self._pipeline else []
        self._note(changes[-1] if changes and changes[-1].detected_index == indices[-1] else None)
        return changes

    def _admit(self, samples: Samples) -> Bools:
        """Return which rows have a value. The first such row settles the names and the width."""
        usable, width = np.asarray(np.isfinite(samples.values).any(axis=1)), samples.values.shape[1]
        if usable.any() and self._pipeline is None:
            self.stream, self.channels = self.stream or samples.sensor, samples.channels
            self._start(width, samples.clock)
        if usable.any() and width != self._width:
            raise InputError(
                f"values have {width} channels, where earlier ones had {self._width}; "
                "use one detector for each set of channels"
            )
        return usable

    def _reaching(self, samples: Samples) -> Bools:
        """Which rows will reach the bank, which is made ready for them."""
        self._admit(samples)
        return usable_readings(samples.values, samples.stamps, self._timeline.rows)[0]

    def _calibrated(self, samples: Samples, forecasts: Floats, changes: list[Change]) -> Trace:
        width = samples.values.shape[1]
        if width == self._width:
            samples = samples._replace(channels=self.channels, sensor=self.stream)
        states = self._band if width == self._width else band.new_states(width)
        return Trace.of(samples, forecasts, Changes(changes, samples.origin), states)

    def _start(self, width: int, clock: bool) -> Pipeline:
        self.channels = self.channels or default_channels(width)
        self._width, self._clock, self._band = width, clock, band.new_states(width)
        self._pipeline = Pipeline(self.name, self.new_bank(width), width)
        rules = self.rules or Rules()
        self._pipeline.open(Subject(self.stream, self.channels, width > 1, clock, rules))
        return self._pipeline

    def _note(self, change: Change | None) -> None:
        self.change = change
        self._drift_detected = change is not None
