"""Which columns or fields give the units of the measurements beside them."""

from collections.abc import Collection
from functools import lru_cache
from typing import NamedTuple

from streamcpd.readings import names

_PLAIN_VALUES = ("reading", "result", "state", "measurement", "wert", "messwert")


class UnitField(NamedTuple):
    measurement: str
    field: str
    is_certain: bool = True
    """False if the unit may as well be that of another measurement."""

    def unit(self, written: object) -> str | None:
        """The unit that the field holds.

        An uncertain one is prefixed with the field's name, so it never converts into another, and
        a change of it is reported instead.
        """
        if type(written) is not str or not (unit := written.strip()[:100]):
            return None
        return unit if self.is_certain else f"{self.field} {unit}"


@lru_cache(maxsize=256)
def unit_fields(fields: tuple[str, ...], measured: tuple[str, ...]) -> tuple[UnitField, ...]:
    """Pair each unit field with its measurements. `measured` are the fields that hold numbers.

    `power_unit`, `units.power` and `PowUnit` belong to `power`. A plain `unit` belongs to the
    `value` beside it, or else to the only measurement there is.
    """
    paired: dict[str, UnitField] = {}
    for field in fields:
        if field not in measured and names.may_give_unit(field):
            for each in _pairs(field, measured):
                paired.setdefault(each.measurement, each)
    return tuple(paired.values())


def _pairs(field: str, measured: Collection[str]) -> list[UnitField]:
    parent, _, own = field.rpartition(".")
    is_plain = names.is_unit(own)
    siblings = [name for name in measured if name.rpartition(".")[0] == parent]
    found = [name for name in siblings if is_plain and _is_plain_value(name)][:1]
    if not found and (rest := _without_unit(field)):
        found = [name for name in measured if names.words(name) == rest]
    if not found and not is_plain and len(stem := _without_unit(own)) > 2:
        found = [name for name in measured if names.words(names.last_part(name)).startswith(stem)]
    if found or not is_plain:
        return [UnitField(name, field) for name in found]
    candidates = siblings or list(measured)
    return [UnitField(name, field, len(candidates) == 1) for name in candidates[:1]]


def _is_plain_value(field: str) -> bool:
    name = names.last_part(field)
    return names.is_value(name) or names.words(name) in _PLAIN_VALUES


def _without_unit(name: str) -> str:
    return " ".join(word for word in names.words(name).split() if not names.is_unit(word))
