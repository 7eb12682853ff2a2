"""Digests of detectors' settings, which tell whose each stored state is."""

from collections.abc import Sequence
from hashlib import blake2b
from itertools import permutations

import msgspec

from streamcpd.detectors.base import ChangeDetector
from streamcpd.engine.sensor import SensorSnapshot


class Digests:
    def __init__(self, joint: bool, detectors: Sequence[ChangeDetector]) -> None:
        self._joint = joint
        self._settings = [(detector.name, detector.settings()) for detector in detectors]
        self.whole = self._digest(range(len(detectors)))
        self.each = [self._digest([number]) for number in range(len(detectors))]
        self._parts: dict[str, list[str]] = {}

    def places_in(self, snapshot: SensorSnapshot) -> list[int | None]:
        """For each detector, the position of its state in a series of `snapshot`, if it has one."""
        stored = snapshot.detectors or self._parts_of(snapshot.lineup)
        return [stored.index(digest) if digest in stored else None for digest in self.each]

    def _parts_of(self, whole: str) -> list[str]:
        """Early snapshots have one digest for all detectors. Find which of ours give it."""
        if whole not in self._parts:
            numbers = range(len(self.each))
            choices = (each for size in numbers for each in permutations(numbers, size + 1))
            found = next((each for each in choices if self._digest(each) == whole), ())
            self._parts[whole] = [self.each[number] for number in found]
        return self._parts[whole]

    def _digest(self, numbers: Sequence[int]) -> str:
        shape = [self._joint, [self._settings[number] for number in numbers]]
        return blake2b(msgspec.json.encode(shape), digest_size=8).hexdigest()
