"""Columns of quality flags, and the readings that they mark as bad."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np
import polars as pl

from streamcpd.arrays import Floats
from streamcpd.readings import names, quality
from streamcpd.readings.files.columns.cells import is_gap
from streamcpd.readings.files.counters import Counters
from streamcpd.readings.files.tables.table import as_text

Convention = Literal["opc", "status", "0 is good", "1 is good", "0 is bad", "words"]

FLAGGED = "value(s) flagged as bad taken as gaps"

_MOST_CODES = 20
_USUAL_SHARE = 0.6
_GOOD_CODES = {"opc": quality.OPC_GOOD, "0 is good": 0, "1 is good": 1, "0 is bad": None}
# How far the German weather service has checked a value.
_LEVEL = re.compile(r"qn( \w+)?|qualitaets niveau")


class FlagColumn(NamedTuple):
    name: str
    guarded: str | None
    """The column that it flags; None for the whole row."""
    convention: Convention

    def make_gaps(self, flags: pl.Series, values: dict[str, Floats], counters: Counters) -> None:
        text = as_text(flags)
        if not (bad := [cell for cell in text.drop_nulls().unique() if self._is_bad(cell)]):
            return
        rows = text.is_in(bad).fill_null(False).to_numpy()
        for name in (each for each in values if self.guarded in (None, each)):
            counters.add(
                FLAGGED,
                int(np.isfinite(values[name][rows]).sum()),
                f"{self.name} is {min(bad).strip()}",
            )
            values[name] = np.where(rows, np.nan, values[name])

    def _is_bad(self, cell: str) -> bool:
        if (code := _code(cell)) is None or self.convention in ("status", "words"):
            return quality.is_good(cell, opc_only=self.convention == "status") is False and (
                code is None or self.convention == "status"
            )
        return quality.is_bad_code(code, _GOOD_CODES[self.convention])


def find_flags(sample: pl.DataFrame, own: Mapping[str, str], given: str | None) -> list[FlagColumn]:
    """`own` gives each column that may be chosen its name without a path."""
    if given:
        convention = _convention(_codes(sample[given]), is_surely_quality=True)
        return [FlagColumn(given, _guarded(given, own), convention or "words")]
    by_words = {names.words(name): name for name in own}
    has_value = any(map(names.is_value, own.values()))
    found = []
    for name in own if len(own) > 1 else ():
        word, (guarded, affix) = names.words(own[name]), quality.flagged(name, by_words)
        if _LEVEL.fullmatch(word):
            found.append(FlagColumn(name, None, "words"))
        elif (guarded or _may_be_flag(word, has_value)) and (
            convention := _flag_convention(_codes(sample[name]), affix or word)
        ):
            found.append(FlagColumn(name, guarded or _sibling(name, own), convention))
    return found


def _may_be_flag(word: str, has_value: bool) -> bool:
    return (
        quality.is_quality(word)
        or word in ("status", "status code", "valid", "is valid")
        or (word == "q" and has_value)
    )


def _guarded(name: str, own: Mapping[str, str]) -> str | None:
    return quality.flagged(name, {names.words(each): each for each in own})[0]


def _sibling(name: str, own: Mapping[str, str]) -> str | None:
    """In nested fields, `temp.quality` flags `temp.value`."""
    prefix = name.removesuffix(own[name])
    return next(
        (n for n in own if prefix and n == prefix + own[n] and names.is_value(own[n])), None
    )


def _flag_convention(cells: Counter[str], affix: str) -> Convention | None:
    """How a column with the name of a flag is to be read; None if it is none after all."""
    are_codes = [_code(cell) is not None for cell in cells]
    if len(cells) > _MOST_CODES or any(re.fullmatch(r"[-\d]*[.,]\d*[1-9]\d*", c) for c in cells):
        return None
    if "status" in affix:
        said = (cell for cell in cells if cell.casefold() != "ok" or len(cells) == 1)
        if any(_code(cell) == quality.OPC_GOOD for cell in cells):
            return "opc"
        return (
            "status" if any(quality.is_good(c, opc_only=True) is not None for c in said) else None
        )
    if not any(are_codes):
        return "words" if cells else None
    # `temp_flag` is as often a mark on the very events that are sought.
    is_quality = quality.is_quality(affix) or "valid" in affix
    convention = _convention(cells, is_quality)
    return convention or (None if affix in ("quality", "qual", "q") else "words")


def _convention(cells: Counter[str], is_surely_quality: bool) -> Convention | None:
    codes: Counter[int | None] = Counter()
    for cell, count in cells.items():
        codes[_code(cell)] += count
    if quality.OPC_GOOD in codes:
        return "opc"
    usual, count = codes.most_common(1)[0] if codes else (None, 0)
    if not is_surely_quality or count < _USUAL_SHARE * codes.total():
        return None
    if usual in (0, 1):
        return "1 is good" if usual else "0 is good"
    return "0 is bad" if codes.keys() == {usual, 0} else None


def _codes(column: pl.Series) -> Counter[str]:
    cells = Counter(as_text(column).str.strip_chars().drop_nulls().head(20_000).to_list())
    return Counter({c: n for c, n in cells.items() if not is_gap(c) or quality.is_good(c) is False})


def _code(cell: str) -> int | None:
    match = re.fullmatch(r"\s*(-?[0-9]{1,10})(\.0*)?\s*", cell)
    return int(match[1]) if match else None
