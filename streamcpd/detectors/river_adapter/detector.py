"""river's own drift detectors, behind streamcpd's interface."""

import inspect
from collections.abc import Mapping
from typing import Any

from river import drift
from river.base import DriftDetector

from streamcpd.arrays import Floats, Ints
from streamcpd.detectors.bank import Alarm, Bank
from streamcpd.detectors.base import ChangeDetector
from streamcpd.detectors.river_adapter.state import dump_states, load_states
from streamcpd.detectors.rules import Rules
from streamcpd.errors import InputError, unknown

_PREFIX = "river:"
_LARGEST_VALUE = 1e100  # so that squares cannot overflow


class RiverDetector(ChangeDetector):
    """Run one of river's drift detectors on each channel's raw values.

    river gives only a flag, so the start and the kind of a change are estimated from the readings,
    and the confidence is always 1. A reading costs one call of river's `update` for each channel.

    Parameters
    ----------
    detector
        An instance from `river.drift`; `ADWIN()` by default. Each channel gets a clone. Its
        thresholds are in the readings' own units. An unset seed becomes 0, so that runs repeat.
    rules
        Which changes are reported; see `Rules`.
    name
        The sensor's name in alerts.

    Examples
    --------
    >>> from river import drift
    >>> changes = RiverDetector(drift.PageHinkley()).update_many([0.0] * 100 + [5.0] * 100)
    >>> [change.index for change in changes]
    [100]

    References
    ----------
    Montiel and others (2021). River: machine learning for streaming data in Python. JMLR 22.
    """

    def __init__(
        self, detector: DriftDetector | None = None, rules: Rules | None = None, name: str = ""
    ) -> None:
        super().__init__(rules, name)
        self.detector = drift.ADWIN() if detector is None else detector
        if self.settings().get("seed", 0) is None:
            self.detector = self.detector.clone({"seed": 0})  # so that a replay repeats the run

    @property
    def name(self) -> str:
        return _PREFIX + type(self.detector).__name__

    def settings(self) -> dict[str, Any]:
        return {
            name: value for name, value in self.detector._get_params().items() if name != "window"
        }

    def new_bank(self, width: int) -> Bank:
        return _RiverBank(self.detector, width)


def river_class(name: str) -> type[DriftDetector]:
    """Look up a drift detector's class in `river.drift`.

    Parameters
    ----------
    name
        The name of the class, such as `"ADWIN"`.

    Returns
    -------
    type

    Raises
    ------
    InputError
        If river has no such detector.

    Examples
    --------
    >>> river_class("PageHinkley") is drift.PageHinkley
    True
    """
    classes = {
        each: found
        for each, found in inspect.getmembers(drift, inspect.isclass)
        if issubclass(found, DriftDetector)
    }
    if name not in classes:
        raise unknown("detector", _PREFIX + name, [_PREFIX + each for each in classes])
    return classes[name]


def from_name(name: str, settings: Mapping[str, Any]) -> RiverDetector:
    """Build a `RiverDetector` from the name and the settings of river's class.

    Parameters
    ----------
    name
        The name of a class in `river.drift`.
    settings
        Its arguments. They are checked by a trial run on 150 values.

    Returns
    -------
    RiverDetector

    Raises
    ------
    InputError
        If there is no such class, or it refuses the settings.

    Examples
    --------
    >>> from_name("PageHinkley", {"threshold": 20}).name
    'river:PageHinkley'
    """
    constructor = river_class(name)
    try:
        # river checks few of its settings until it is used.
        trial = constructor(**settings)
        for value in range(150):
            trial.update(value % 7)
    except (TypeError, ValueError, ArithmeticError) as error:
        raise InputError(
            f"{_PREFIX}{name} refuses the settings {dict(settings)}: {error}; see river's manual"
        ) from error
    return RiverDetector(constructor(**settings))


class _RiverBank(Bank):
    def __init__(self, prototype: DriftDetector, width: int) -> None:
        self._prototype, self._width = prototype, width
        self._detectors: dict[int, list[DriftDetector]] = {}

    def scan(self, slots: Ints, times: Floats, values: Floats, start: int) -> Alarm | None:
        for position in range(start, len(slots)):
            drifted = False
            for detector, value in zip(
                self._detectors[slots[position]], values[position].tolist(), strict=True
            ):
                if value == value:
                    detector.update(min(max(value, -_LARGEST_VALUE), _LARGEST_VALUE))
                    drifted |= detector.drift_detected
            if drifted:
                return Alarm(position, 0, 1.0)
        return None

    def reset(self, slot: int) -> None:
        self._detectors[slot] = [self._prototype.clone() for _ in range(self._width)]

    def dump(self, slot: int) -> bytes:
        return dump_states(self._detectors[slot])

    def load(self, slot: int, data: bytes) -> None:
        load_states(self._detectors[slot], data)
