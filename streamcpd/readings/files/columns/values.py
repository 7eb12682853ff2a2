"""Columns of text as measurements: which hold numbers, and how those are written."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import polars as pl

from streamcpd.arrays import Floats
from streamcpd.errors import InputError
from streamcpd.readings.files.columns.cells import (
    BOOLEANS,
    DECIMAL_MARKS,
    Numeral,
    is_gap,
    numeral,
    proven_mark,
)
from streamcpd.readings.files.columns.missing_codes import CODES_AS_GAPS, certain_codes
from streamcpd.readings.files.counters import Counters
from streamcpd.readings.files.tables.table import Table, mapped, some_cells
from streamcpd.readings.options import ReadOptions
from streamcpd.readings.units import suffix_converter

_MANY_WORDS = 100


@dataclass
class _Column:
    """What has been learnt of a column. One that is not yet `number` may still become so."""

    kind: Literal["empty", "text", "boolean", "number"] = "empty"
    mark: str | None = None
    ambiguous: str = ""
    """A number like 1.234, where nothing in the column itself has shown its mark."""
    unit: str = ""
    words: set[str] = field(default_factory=set)
    numbers: set[Numeral] = field(default_factory=set)

    def converter(self, number: Numeral) -> Callable[[float], float] | None:
        """Converts into the column's unit; None for a unit of another quantity."""
        return float if number.unit in ("", self.unit) else suffix_converter(number.unit, self.unit)


class Values:
    """Reads the measurements of a table, frame after frame."""

    def __init__(self, table: Table, sample: list[pl.Series], options: ReadOptions) -> None:
        self._columns: dict[str, _Column] = {}
        self._delimiter = table.delimiter
        self._insisted = bool(options.value)
        self._given_mark = DECIMAL_MARKS.get(options.decimal or "")
        self._missing_words = {word.strip().casefold() for word in options.missing}
        self._missing = [
            n.value(self._given_mark or ".") for n in map(numeral, options.missing) if n
        ]
        texts = [column for column in sample if column.dtype == pl.String]
        self._some_cells = [cell for text in texts[:50] for cell in some_cells(text, 50)]

    def named(self, *kinds: str) -> list[str]:
        return [name for name, column in self._columns.items() if column.kind in kinds]

    @property
    def decimal_comma(self) -> bool:
        return any(column.mark == "," for column in self._columns.values())

    def read(self, columns: list[pl.Series], counters: Counters) -> dict[str, Floats]:
        """The columns that are measurements so far, with NaN for a gap."""
        found = {}
        for text in columns:
            column = self._columns.setdefault(text.name, _Column())
            if (typed := self._read(text, column, counters)) is not None:
                found[text.name] = self._without_codes(text.name, typed.to_numpy(), counters)
        return found

    def _without_codes(self, name: str, numbers: Floats, counters: Counters) -> Floats:
        if self._missing:
            numbers = np.where(np.isin(numbers, self._missing), np.nan, numbers)
        if (coded := certain_codes(numbers)) is None or not coded.any():
            return numbers
        counters.add(CODES_AS_GAPS, int(coded.sum()), f"{numbers[coded][0]:g} in {name}")
        return np.where(coded, np.nan, numbers)

    def _read(self, text: pl.Series, column: _Column, counters: Counters) -> pl.Series | None:
        if text.dtype.is_numeric():
            column.kind = "number"
            return text.cast(pl.Float64)
        if column.kind != "number" and len(column.words) < _MANY_WORDS:
            self._classify(text.cast(pl.String), column)
        if column.kind not in ("number", "boolean"):
            return None
        text = text.cast(pl.String)
        if (
            column.mark is None
            and (whole := text.cast(pl.Int64, strict=False)).count() == text.count()
        ):
            return whole.cast(pl.Float64)
        if column.mark is None and text.str.contains("[.,]").any():
            column.mark = self._given_mark or self._find_mark(text, column)
        numbers = _plain_numbers(text, column.mark)
        if numbers.null_count() == text.null_count():
            return numbers
        odd = text.filter(numbers.is_null()).drop_nulls()
        return numbers.fill_null(mapped(text, self._meanings(odd, column, counters), pl.Float64))

    def _classify(self, text: pl.Series, column: _Column) -> None:
        if (
            not column.words
            and 0
            < text.count()
            == np.isfinite(text.cast(pl.Float64, strict=False).to_numpy()).sum()
        ):
            column.kind = "number"
            return
        # Distinct values first, so that a long run of gaps or of one word hides nothing.
        distinct = some_cells(text.unique(maintain_order=True), 100)
        cells = [cell for cell in distinct if not self._is_gap(cell)]
        numerals = [each for each in map(numeral, cells) if each]
        units = Counter(each.unit for each in numerals).most_common(1)
        column.unit = units[0][0] if units and units[0][1] > 2 else ""
        if sum(not each.unit for each in numerals) > 2 and suffix_converter(column.unit, ""):
            column.unit = ""  # 950 and 1.2 K
        for cell in cells:
            number = numeral(cell)
            if number and column.converter(number):
                column.numbers.add(number)
            else:
                column.words.add(cell.casefold())
        switches = column.words & BOOLEANS.keys()
        if switches and len(column.numbers) <= 2 and len(column.words) <= 1.5 * len(switches):
            column.kind = "boolean"
        elif column.numbers and (
            self._insisted or len(column.numbers) >= 2 * len(column.words) or _mostly_numbers(text)
        ):
            column.kind = "number"
        elif column.words and column.kind == "empty":
            column.kind = "text"

    def _find_mark(self, text: pl.Series, column: _Column) -> str | None:
        if text.str.contains(r"^-?\d+\.(\d\d?|\d{4,})$").sum() > text.count() / 2:
            return "."
        marked = text.filter(text.str.contains("[.,]"))
        numerals = [each for each in map(numeral, some_cells(marked, 60)) if each]
        if mark := proven_mark(numerals):
            return mark
        ambiguous = next((each.digits for each in numerals if each.ambiguous), None)
        if ambiguous is None:
            return None
        column.ambiguous = ambiguous
        if (mark := proven_mark(map(numeral, self._some_cells))) or self._delimiter == ",":
            return mark or "."
        # Whole hundreds among them suggest 998 and 1.002, where the mark separates thousands.
        if not text.str.contains(r"^\s*-?[1-9]\d\d\s*$").any():
            if "." in ambiguous:
                return "."
            if self._delimiter == ";":
                return ","
        raise _ambiguous(text.name, ambiguous)

    def _meanings(self, odd: pl.Series, column: _Column, counters: Counters) -> dict[str, float]:
        """The numbers among cells that are not plainly written."""
        meanings, numerals = {}, []
        for cell, count in Counter(odd.to_list()).items():
            if self._is_gap(cell):
                continue
            if (number := numeral(cell)) and (convert := column.converter(number)):
                meanings[cell] = convert(number.value(column.mark or "."))
                if convert is not float:
                    into = column.unit or "plain numbers"
                    counters.add(f"value(s) of {odd.name} converted into {into}", count, repr(cell))
                numerals.append(number)
            elif column.kind == "boolean" and cell.strip().casefold() in BOOLEANS:
                meanings[cell] = BOOLEANS[cell.strip().casefold()]
            else:
                counters.add(
                    "word(s) among numbers taken as gaps", count, f"{cell!r} in {odd.name}"
                )
        self._check_mark(odd.name, numerals, column)
        return meanings

    def _check_mark(self, name: str, numerals: Sequence[Numeral], column: _Column) -> None:
        """Stop where late numbers show that earlier ones may be a thousandfold wrong."""
        contrary = [each for each in numerals if each.mark not in (None, column.mark)]
        if len(contrary) > 10 and column.ambiguous:
            raise _ambiguous(name, column.ambiguous)

    def _is_gap(self, cell: str) -> bool:
        return is_gap(cell) or cell.strip().casefold() in self._missing_words


def _plain_numbers(text: pl.Series, mark: str | None) -> pl.Series:
    """What polars can read by itself, which is nearly always everything."""
    if mark == ",":
        text = text.str.replace(".", "?", literal=True).str.replace(",", ".", literal=True)
    numbers = text.cast(pl.Float64, strict=False)
    if numbers.null_count() > text.null_count():
        numbers = text.str.strip_chars().cast(pl.Float64, strict=False)
    return numbers


def _mostly_numbers(text: pl.Series) -> bool:
    cells = [numeral(cell) for cell in some_cells(text) if not is_gap(cell)]
    return sum(bool(each and not each.unit) for each in cells) > 0.9 * len(cells)


def _ambiguous(name: str, digits: str) -> InputError:
    return InputError(
        f"in the column {name!r}, the mark in {digits} may be a decimal mark or part the thousands;"
        " give --decimal point or --decimal comma"
    )
