"""What a sensor's earlier readings show about its later ones: its units and its quality codes.

A single message cannot tell whether `kW` is a change of unit, or whether the code 0 means good.
The results depend only on each sensor's own readings in order, and never on how they are batched.
"""

import math
from collections.abc import Container, Iterable
from typing import Self

import msgspec

from streamcpd.readings import quality

_MOST_SENSORS, _MOST_CHANNELS = 1_000_000, 1000


class History(msgspec.Struct):
    units: dict[str, dict[str, str]] = {}
    """For each sensor and channel, its first unit."""
    codes: dict[str, tuple[int, int]] = {}
    """For each sensor, its usual quality code and that code's lead in the vote."""

    def first_unit(self, sensor: str, channel: str, unit: str) -> str:
        """The unit that the channel had first, which is `unit` if the channel is new."""
        known = self.units.get(sensor)
        if known is None:
            if len(self.units) >= _MOST_SENSORS:
                return unit
            known = self.units[sensor] = {}
        is_full = len(known) >= _MOST_CHANNELS
        return known.get(channel, unit) if is_full else known.setdefault(channel, unit)

    def is_bad(self, sensor: str, code: int, value: float) -> bool:
        """Whether a quality code marks `value` as bad, given that the usual code means good.

        The usual code is found by the Boyer-Moore majority vote. OPC DA's good code settles it.
        """
        usual, lead = self.codes.get(sensor, (None, 0))
        # A server that has no value to give writes 0 for both, so that pair has no vote.
        has_vote = code != 0 or (value != 0 and not math.isnan(value))
        if usual != quality.OPC_GOOD and has_vote:
            if quality.is_opc_good(code):
                usual, lead = quality.OPC_GOOD, 1
            elif code == usual or not lead:
                usual, lead = code, lead + 1
            else:
                lead -= 1
            if usual is not None and (sensor in self.codes or len(self.codes) < _MOST_SENSORS):
                self.codes[sensor] = usual, lead
        return quality.is_bad_code(code, usual)

    def copy(self, sensors: Container[str] | None = None) -> Self:
        """Of all sensors, or of these."""
        units = {s: own.copy() for s, own in self.units.items() if sensors is None or s in sensors}
        codes = {s: own for s, own in self.codes.items() if sensors is None or s in sensors}
        return type(self)(units, codes)

    def forget(self, sensors: Iterable[str]) -> None:
        for sensor in sensors:
            self.units.pop(sensor, None)
            self.codes.pop(sensor, None)
