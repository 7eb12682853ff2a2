"""The quality flags of a record, and the measurements that each applies to."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

from streamcpd.readings import names, quality
from streamcpd.readings.messages.qualifiers import qualified

Verdict = Literal["good", "bad", "numeric", "no flag"]
"""A `numeric` code is left to `History.is_bad`, since its meaning differs between makes."""
Kind = Literal["tag", "status", "boolean", "code", "loose"]
"""By the flag's name and place:

tag      `quality` beside a tag's `value`
status   `status`, which is a flag only with OPC UA's words or bits
boolean  `valid` and the like
code     `qc` and the like, which is never a measurement
loose    any other `quality`, which may be a measurement such as a signal's strength
"""

_STATUS = re.compile(r"status( ?code)?")
_VALIDITY = re.compile(r"(is )?(valid|good)")
_PARTS_OF_A_STATUS = ("code", "symbol", "value")


class Flag(NamedTuple):
    field: str
    guarded: tuple[str, ...]
    kind: Kind

    def verdict(self, value: Any) -> Verdict:
        if value is True and self.kind != "status":
            return "good"
        if type(value) is str and value.isascii() and value.isdigit() and len(value) < 4:
            value = int(value)
        is_number = type(value) in (int, float)
        is_fraction = type(value) is float and not value.is_integer()
        if is_fraction or (self.kind == "boolean" and is_number):
            return "no flag"
        if is_number and self.kind != "status" and self._depends_on_history(value):
            return "numeric"
        if self.kind == "loose" and is_number and 0 <= value < quality.OPC_GOOD:
            return "no flag"
        good = True if value is None else quality.is_good(value, opc_only=self.kind == "status")
        if good is None and self.kind != "code":
            return "no flag"
        return "bad" if good is False else "good"

    def apply(self, value: Any, values: dict[str, float]) -> None:
        """Remove the flag from `values`, and make gaps of those that it marks as bad."""
        if (verdict := self.verdict(value)) == "no flag":
            return
        values.pop(self.field, None)
        for field in values.keys() & self.guarded if verdict != "good" else ():
            is_bad = verdict == "bad"
            values[field] = math.nan if is_bad else qualified(values[field], code=int(value))

    def _depends_on_history(self, code: float) -> bool:
        if self.kind == "loose":
            return type(code) is int and (code in (0, 1) or code == quality.OPC_GOOD)
        return quality.is_opc_good(int(code)) or (0 <= code <= 9 and quality.is_good(code) is None)


def flags_of(fields: Sequence[str], measured: Sequence[str], given: str | None) -> tuple[Flag, ...]:
    """`given` is the setting `quality`."""
    if given:
        return (Flag(given, tuple(measured), "tag"),) if given in fields else ()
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
            field, (base,), _kind(affix, is_tag=True) if quality.is_quality(affix) else "status"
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
            Flag(field, guarded, "tag" if is_named and is_alone else "boolean") if is_tag else None
        )
    return Flag(field, guarded, _kind(word, is_tag))


def _kind(word: str, is_tag: bool) -> Kind:
    if "qual" not in word:
        return "code"
    return "tag" if is_tag else "loose"


def _is_flag_name(name: str) -> bool:
    word = names.words(name)
    return quality.is_quality(name) or bool(_STATUS.fullmatch(word) or _VALIDITY.fullmatch(word))
