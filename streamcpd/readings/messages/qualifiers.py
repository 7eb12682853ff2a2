"""Units and quality codes that come with a value, and that only the sensor's history can apply."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from streamcpd.arrays import Floats
from streamcpd.readings import quality, units
from streamcpd.readings.diagnostics import LabelCheck
from streamcpd.readings.history import History


class Qualifiers(NamedTuple):
    unit: str | None = None
    code: int | None = None


class Qualified(float):
    """A value in a `Row` that carries its qualifiers through renaming and merging."""

    __slots__ = ("qualifiers",)
    qualifiers: Qualifiers


def qualified(value: float, unit: str | None = None, code: int | None = None) -> float:
    """`value` with a unit or a code added."""
    own_unit, own_code = getattr(value, "qualifiers", (None, None))
    result = Qualified(value)
    result.qualifiers = Qualifiers(unit or own_unit, own_code if code is None else code)
    return result


class QualifiedCells(NamedTuple):
    """The cells of a batch that have qualifiers, in order."""

    messages: Sequence[int]
    sensors: Sequence[str]
    channels: Sequence[str]
    qualifiers: Sequence[Qualifiers]
    values: Floats

    def resolve(self, history: History, check: LabelCheck) -> tuple[list[float], int]:
        """Each value in its channel's first unit or NaN if it is bad, and how many were scaled."""
        values, converted = self.values.tolist(), 0
        opc_messages = self._opc_messages()
        for at, (unit, code) in enumerate(self.qualifiers):
            sensor = self.sensors[at]
            if code is not None and (
                history.is_bad(sensor, code, values[at])
                if code or self.messages[at] not in opc_messages
                else True
            ):
                values[at] = math.nan
            if unit is None or math.isnan(values[at]):
                continue
            if unit != (first := history.first_unit(sensor, self.channels[at], unit)):
                if convert := units.converter(unit, first):
                    values[at], converted = convert(values[at]), converted + 1
                else:
                    check.report_unit(f"{self.channels[at]} of {sensor}", first, unit)
        return values, converted

    def _opc_messages(self) -> set[int]:
        """The messages with OPC DA's good code. There 0 is bad, even for a sensor that is new."""
        good = {each for each in set(self.qualifiers) if quality.is_opc_good(each.code or 0)}
        pairs = zip(self.messages, self.qualifiers, strict=True) if good else ()
        return {message for message, each in pairs if each in good}
