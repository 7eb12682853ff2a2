"""Columns of labels as numbers, so that the work on text is done once for each name."""

import unicodedata
from collections.abc import Sequence

import numpy as np
import polars as pl

from streamcpd.arrays import Ints
from streamcpd.readings.files.tables.table import as_text

_PARTING = "\x1f"


class LabelCodes:
    """The names that some columns give the rows of one file, in the order of their first use."""

    def __init__(self, columns: Sequence[str], default: str) -> None:
        self._columns, self._default = columns, default
        self.names: list[str] = [] if columns else [default]
        self.unnamed = 0
        """How many rows have had empty labels, and so the default."""
        self._written = pl.Enum([])
        self._codes = np.zeros(0, np.int64)
        self._empty = np.zeros(0, bool)

    def codes(self, frame: pl.DataFrame) -> Ints:
        """For each row, a position in `names`."""
        if not self._columns:
            return np.zeros(len(frame), np.int64)
        labels, *others = (_label(frame[name]) for name in self._columns)
        for other in others:
            labels = labels + _PARTING + other
        known = labels.cast(self._written, strict=False)
        if known.has_nulls():
            self._learn(labels.filter(known.is_null()).unique(maintain_order=True))
            known = labels.cast(self._written)
        spellings = known.to_physical().to_numpy()
        if self._empty.any():
            self.unnamed += int(self._empty[spellings].sum())
        return self._codes[spellings]

    def near_duplicates(self) -> list[str]:
        """The names that differ from an earlier one only in letter case, width or a final point."""
        firsts: dict[str, str] = {}
        plain = (unicodedata.normalize("NFKC", name).casefold().rstrip(".") for name in self.names)
        return [
            n for n, key in zip(self.names, plain, strict=True) if firsts.setdefault(key, n) != n
        ]

    def _learn(self, new: pl.Series) -> None:
        cleaned = [_normalised(text) for text in new.to_list()]
        codes = {name: code for code, name in enumerate(self.names)}
        added = [codes.setdefault(name or self._default, len(codes)) for name in cleaned]
        self.names = list(codes)  # A new list: batches that were handed on still hold the old.
        self._written = pl.Enum(pl.concat([self._written.categories, new]))
        self._codes = np.append(self._codes, added)
        self._empty = np.append(self._empty, [not name for name in cleaned])


def _label(column: pl.Series) -> pl.Series:
    text = as_text(column)
    text = text.str.strip_suffix(".0") if column.dtype.is_float() else text
    return text.fill_null("") if text.has_nulls() else text


def _normalised(text: str) -> str:
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\xa0", " ").replace("\u202f", " ")
    return "/".join(filter(None, map(str.strip, text.split(_PARTING))))
