"""Digests of detectors' settings, which match each stored state to its detector."""

from collections.abc import Sequence
from hashlib import blake2b
from itertools import permutations
from typing import Any

import msgspec

from streamcpd.detectors.base import ChangeDetector
from streamcpd.detectors.registry import make_detector
from streamcpd.engine.sensor import SensorSnapshot

_SENSITIVITY = "false_alarm_every"


class Digests:
    """The sensitivity is a threshold, which shapes no state, so it counts as its default."""

    def __init__(self, joint: bool, detectors: Sequence[ChangeDetector]) -> None:
        self._joint = joint
        self._given = [(detector.name, detector.settings()) for detector in detectors]
        self._shaping = [(name, _without_sensitivity(name, given)) for name, given in self._given]
        self.whole = self._digest(self._shaping)
        self.each = [self._digest([detector]) for detector in self._shaping]
        self._parts: dict[str, list[str]] = {}

    def places_in(self, snapshot: SensorSnapshot) -> list[int | None]:
        """For each detector, the position of its state in a series of `snapshot`, if it has one."""
        stored = snapshot.detectors or self._parts_of(snapshot.lineup)
        return [stored.index(digest) if digest in stored else None for digest in self.each]

    def _parts_of(self, whole: str) -> list[str]:
        """Early snapshots have one digest for all detectors, sensitivity included.

        Find which of ours give it.
        """
        if whole not in self._parts:
            numbers = range(len(self.each))
            matches = (
                choice
                for size in numbers
                for choice in permutations(numbers, size + 1)
                for settings in (self._given, self._shaping)
                if self._digest([settings[number] for number in choice]) == whole
            )
            self._parts[whole] = [self.each[number] for number in next(matches, ())]
        return self._parts[whole]

    def _digest(self, detectors: list[tuple[str, dict[str, Any]]]) -> str:
        return blake2b(msgspec.json.encode([self._joint, detectors]), digest_size=8).hexdigest()


def _without_sensitivity(name: str, settings: dict[str, Any]) -> dict[str, Any]:
    if _SENSITIVITY not in settings:
        return settings
    return settings | {_SENSITIVITY: make_detector(name).settings()[_SENSITIVITY]}
