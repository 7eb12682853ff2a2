"""Quality flags and missing-value codes, in files and messages alike."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from streamcpd.arrays import Bools, Floats
from streamcpd.readings import names

OPC_GOOD = 192

_FLAG = (
    r"((data ?|opc ?)?(quality|qual|qualitaet|qualität|qc|qa|qf|qaqc|validity)|data ?integrity)"
    r"( ?(code|flags?|byte|status|agg|detail))?"
)
_QUALITY = re.compile(_FLAG)
_AFFIX = rf"{_FLAG}|q|flags?|cd|status|status code|valid"
_SUFFIXED = re.compile(rf"(?P<base>.+?) (?P<affix>{_AFFIX})")
_PREFIXED = re.compile(rf"(?P<affix>{_AFFIX}) (?P<base>.+)")
_GOOD_WORD = re.compile(r"good.*|ok|valid|true|pass(ed)?")
_OPC_BAD_WORD = re.compile(r"(bad|uncertain).*")
_BAD_WORD = re.compile(r"invalid|false|fail.*|error.*|stale|questionable|suspect|missing")
# OPC DA's bad and uncertain substatuses, and Sparkplug's "stale".
_BAD_CODES = frozenset({*range(4, 33, 4), 64, 68, 500})
_QARTOD_BAD = (0, 3, 4, 9)  # where 1 is good: 3 is suspect, 4 failed and 9 missing
_UA_UNCERTAIN = 0x4000_0000  # An OPC UA status code has its severity in the top two bits.
_NINES = (-9999, -9999.9, -9999.99, -9999.999, -99999, -99999.9, -999999, -9999999)
MISSING_CODES = frozenset({*map(float, _NINES), *np.array(_NINES, np.float32).tolist()})
"""Gaps in any JSON record. A table's other values can show whether they are readings."""


def is_opc_good(code: int) -> bool:
    return OPC_GOOD <= code <= 255


def is_bad_code(code: int, usual: int | None) -> bool:
    """Whether a numeric flag means bad, in a series whose `usual` code is taken to mean good."""
    if usual == OPC_GOOD:
        return not is_opc_good(code)
    if usual == 0:
        return code != 0
    return code in _QARTOD_BAD if usual == 1 else code == 0


def is_quality(name: str) -> bool:
    return bool(_QUALITY.fullmatch(names.words(name)))


def flagged(name: str, others: Mapping[str, str]) -> tuple[str | None, str]:
    """What a name such as `temp_qc` flags among `others`, which are given by their words.

    The second result is the words that make it a flag, such as `qc`.
    """
    text = names.words(name)
    for pattern in (_SUFFIXED, _PREFIXED):
        if (match := pattern.fullmatch(text)) and match["base"] in others:
            return others[match["base"]], match["affix"]
    return None, ""


def is_good(flag: Any, opc_only: bool = False) -> bool | None:
    """What a flag says; None if no convention tells. 0 is bad in OPC DA but good in OPC UA.

    `opc_only` is for a name such as `status`, whose other values say nothing of the reading.
    """
    if type(flag) is str:
        word = flag.strip().casefold()
        if re.fullmatch(r"-?[0-9]{1,10}|0x[0-9a-f]{8}", word):
            return is_good(int(word, 16 if "x" in word else 10), opc_only)
        if _OPC_BAD_WORD.fullmatch(word) or (not opc_only and _BAD_WORD.fullmatch(word)):
            return False
        return True if _GOOD_WORD.fullmatch(word) and (not opc_only or word != "true") else None
    if type(flag) is bool:
        return None if opc_only else flag
    if type(flag) is not int:
        return None
    if _UA_UNCERTAIN <= abs(flag) < 2**32:
        return False
    if opc_only:
        return None
    return False if flag in _BAD_CODES else True if flag in (OPC_GOOD, 216) else None


def are_missing_codes(values: Floats) -> Bools:
    if len(values) and np.fmin.reduce(values) <= max(_NINES):
        return np.isin(values, list(MISSING_CODES))
    return np.zeros(len(values), bool)
