"""The quality flags of a record, and the measurements that each speaks for."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

from streamcpd.readings import names, quality

Verdict = Literal["good", "bad", "zeros are bad", "no flag"]
Sort = Literal["opc", "status", "boolean", "code", "loose"]
"""`opc` is a tag's quality, where 0 is bad. A `status` has OPC UA's words or bits. A `code`, such
as `qc`, follows no known convention, and a `loose` one may as well be a measurement."""

_STATUS = re.compile(r"status( ?code)?")
_VALIDITY = re.compile(r"(is )?(valid|good)")
_PARTS_OF_A_STATUS = ("code", "symbol", "value")


class Flag(NamedTuple):
    field: str
    guarded: tuple[str, ...]
    sort: Sort

    def verdict(self, value: Any) -> Verdict:
        if value is True and self.sort != "status":
            return "good"
        is_number = type(value) in (int, float)
        is_fraction = type(value) is float and not value.is_integer()
        if is_fraction or (self.sort == "boolean" and is_number):
            return "no flag"
        if self.sort in ("opc", "code", "loose") and is_number and value == 0:
            # Elsewhere 0 is as often good. A server with no value to give writes 0 for it.
            return "bad" if self.sort == "opc" else "zeros are bad"
        if self.sort == "loose" and is_number and 0 < value < quality.OPC_GOOD:
            return "no flag"
        good = True if value is None else quality.is_good(value, opc_only=self.sort == "status")
        if good is None and self.sort != "code":
            return "no flag"
        return "bad" if good is False else "good"

    def apply(self, value: Any, values: dict[str, float]) -> bool:
        """Make gaps among `values`, and say whether `value` was a flag at all."""
        if (verdict := self.verdict(value)) == "no flag":
            return False
        values.pop(self.field, None)
        for field in self.guarded if verdict != "good" else ():
            if field in values and (verdict == "bad" or values[field] == 0):
                values[field] = math.nan
        return True


def flags_of(fields: Sequence[str], measured: Sequence[str], given: str | None) -> tuple[Flag, ...]:
    """`given` is the setting `quality`."""
    if given:
        return (Flag(given, tuple(measured), "opc"),) if given in fields else ()
    by_words = {names.words(field): field for field in measured}
    found = (_flag(field, fields, measured, by_words) for field in fields)
    return tuple(flag for flag in found if flag and flag.guarded)


def _flag(
    field: str, fields: Sequence[str], measured: Sequence[str], by_words: Mapping[str, str]
) -> Flag | None:
    *scope, name = map(str, field.split("."))
    if scope and names.words(name) in _PARTS_OF_A_STATUS and _is_flag_name(scope[-1]):
        *scope, name = scope  # as in StatusCode.Code
    word, prefix = names.words(name), "".join(f"{step}." for step in scope)
    if not _is_flag_name(name) and word not in ("q", "success"):
        base, affix = quality.flagged(field, by_words)
        if not base:
            return None
        return Flag(
            field, (base,), _sort(affix, is_tag=True) if quality.is_quality(affix) else "status"
        )
    guarded = tuple(f for f in measured if f.startswith(prefix) and f != field)
    own = [f.removeprefix(prefix) for f in guarded]
    is_tag = any(map(names.is_value, own))
    if _STATUS.fullmatch(word):
        return Flag(field, guarded, "status")
    if _VALIDITY.fullmatch(word):
        return Flag(field, guarded, "boolean")
    if word == "success":
        return Flag(field, guarded, "boolean") if is_tag else None
    if word == "q":  # It is also a flow rate, and reactive power.
        is_named = any(names.is_label(f) or names.is_sensor(f) for f in fields)
        is_alone = sum(len(f) == 1 and f != "t" for f in own) <= 1
        return (
            Flag(field, guarded, "opc" if is_named and is_alone else "boolean") if is_tag else None
        )
    return Flag(field, guarded, _sort(word, is_tag))


def _sort(word: str, is_tag: bool) -> Sort:
    if "qual" not in word:
        return "code"
    return "opc" if is_tag else "loose"


def _is_flag_name(name: str) -> bool:
    word = names.words(name)
    return quality.is_quality(name) or bool(_STATUS.fullmatch(word) or _VALIDITY.fullmatch(word))
