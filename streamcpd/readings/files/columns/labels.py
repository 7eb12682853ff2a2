"""Which columns of a long table say whose reading a row is, and which only number the rows."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from streamcpd.arrays import Floats, Ints
from streamcpd.readings import names
from streamcpd.readings.files.columns.cells import BOOLEANS, is_gap, numeral
from streamcpd.readings.files.columns.groups import group_codes, steps_within
from streamcpd.readings.files.tables.table import rough_numbers, some_cells, some_numbers
from streamcpd.readings.units import base_unit

_PLACES = re.compile(
    r"(.* )?(name|location|site|room|source|unit|line|topic|point|probe|id|(tag ?)?path)"
)
_NUMBERED_PARTS = re.compile(r"index|idx|gpu|cpu|core|port|slot|addr(ess)?|rack|cell|phase|ch")
_COMPASS = re.compile(r"[NS]?[EW]|[NS]|[NSEW][NS][EW]|calm|var", re.IGNORECASE)
_PIECES = re.compile(
    r"(.* )?(date|dt|ds|year|month|week|day|hour|minute|time|batch|bucket|part|partition|shard"
    r"|chunk|run|version)( id)?"
)
_ROW_NUMBERS = re.compile(
    r"|no|nr|n|i|num(ber)?|count(er)?|column\d+|(scan|rec|record|reading|sample|line|entry|obs|point)"
    r" ?(no|nr|num|number)?|nummer|lfd nr"
)
_DISORDERED = 0.2
_MOST_CANDIDATES = 20


class Labels(NamedTuple):
    keys: tuple[str, ...] = ()
    channel: str | None = None


class LabelFinder:
    """Decides by names, and by whether grouping by a column puts each group's times in order."""

    def __init__(self, sample: pl.DataFrame, times: Floats, own: Mapping[str, str]) -> None:
        self._sample, self._times, self._own = sample, times, own
        kinds = {name: _kind(sample[name]) for name in own}
        self._texts = [name for name in own if kinds[name] == "text"]
        self._wholes = [name for name in own if kinds[name] == "whole"]
        self._numbers = [name for name in own if kinds[name] in ("whole", "number")]

    def constant_texts(self) -> list[str]:
        return [name for name in self._texts if self._sample[name].n_unique() == 1]

    def ids(self) -> list[str]:
        """Columns of whole numbers that are no measurements."""
        return [
            name
            for name in self._wholes
            if len(self._numbers) > 1
            and (names.is_id(self._own[name]) or self._numbers_the_rows(name))
        ]

    def find(
        self, keys: Sequence[str] | None, channel: str | None, partitions: Sequence[str] = ()
    ) -> Labels:
        """Complete what is given. Empty `keys` mean that there are none."""
        measured = [
            name for name in self._numbers if name not in (*self.ids(), *(keys or ()), *partitions)
        ]
        texts = [name for name in self._texts if name not in (keys or ())]
        numbered = [n for n in self._wholes if names.words(n) == "channel" and self._recurs(n)]
        if channel is None and numbered and len(measured) == 2:
            channel = numbered[0]
        elif channel is None and len(measured) <= 2:
            channel = next((name for name in texts if names.is_channel(self._own[name])), None)
        chosen = [*(self._named_keys(channel) if keys is None else keys)]
        for name in partitions if keys is None else ():
            labels = [*chosen, *filter(None, [channel])]
            if self._count([*labels, name]) > self._count(labels):
                chosen.insert(len(set(chosen) & set(partitions)), name)
        extra = self._ordering_keys([*chosen, *filter(None, [channel])])
        if not extra and not chosen and not channel:
            extra = self._alternating()
        elif not extra and not channel and len(measured) == 1:
            channel = self._alternating_within(chosen)
        lone = len([name for name in measured if name not in (*chosen, *extra)]) == 1
        if extra and lone and channel is None and (keys is not None or len(chosen + extra) > 1):
            channel = extra.pop()
        return Labels(tuple(chosen if keys is not None else chosen + extra), channel)

    def _named_keys(self, channel: str | None) -> list[str]:
        named = [n for n in self._own if names.is_sensor(self._own[n]) or names.is_sensor(n)]
        named = [name for name in named if name != channel and self._can_name(name)]
        named.sort(key=lambda name: (name not in self._texts, -self._sample[name].n_unique()))
        keys = sorted(named, key=lambda name: names.words(name) in ("id", "key"))[:1]
        # A machine has several sensors, and a sensor's name recurs on several machines.
        for name in [each for each in named if each in self._texts and each not in keys]:
            finer = self._count([*keys, name]) >= 1.5 * self._count(keys)
            keys += [name] if finer and self._recurs(name) else []
        return sorted(keys, key=list(self._own).index)

    def _can_name(self, name: str) -> bool:
        if name not in self._texts and (name not in self._wholes or len(self._numbers) < 2):
            return False
        if names.words(self._own[name]) in ("id", "key"):
            return self._recurs(name) and (
                name in self._texts or not self._is_measured_by_one(name)
            )
        if name in self._texts or names.is_id(self._own[name]):
            return True
        return self._sample[name].n_unique() == 1 or self._separates(name)

    def _ordering_keys(self, labels: list[str]) -> list[str]:
        """Further columns, without which times repeat or go back and with which they do not."""
        start = disorder = self._disorder(labels)
        if start < _DISORDERED:
            return []
        texts = [name for name in self._texts[:_MOST_CANDIDATES] if self._recurs(name)]
        wholes = [name for name in self._wholes[:_MOST_CANDIDATES] if self._recurs(name)]
        wholes = [
            name
            for name in wholes
            if self._is_place(name) or self._numbers_parts(name) or self._separates(name)
        ]
        candidates = [name for name in (*texts, *wholes) if name not in labels]
        extra: list[str] = []
        while candidates and disorder > min(start, 1) / 10:
            disorders = {name: self._disorder([*labels, *extra, name]) for name in candidates}
            # A measurement with many values also separates the rows, by chance.
            best = min(
                disorders,
                key=lambda name: (
                    round(disorders[name], 2),
                    name in wholes and self._sample[name].n_unique(),
                ),
            )
            if disorders[best] >= disorder or len(extra) == 3:
                return []
            extra.append(best)
            candidates.remove(best)
            disorder = disorders[best]
        return sorted(extra, key=list(self._own).index) if disorder <= min(start, 1) / 10 else []

    def _alternating(self) -> list[str]:
        """A column by which sensors take turns or are named, each with times of its own."""
        numbered = [name for name in self._wholes if self._numbers_parts(name)]
        texts = [name for name in self._texts[:_MOST_CANDIDATES] if not self._is_one_quantity(name)]
        for name in [*texts, *numbered]:
            switches = np.count_nonzero(np.diff(self._groups([name])))
            turns = switches > (names.words(name) != "name") * 0.3 * len(self._sample)
            if not (turns and self._recurs(name)):
                continue
            if name in numbered:
                if self._is_round_robin(name) or self._separates(name):
                    return [name]
            elif self._is_place(name) or (self._separates(name) and not self._is_observed(name)):
                return [name]
        return []

    def _alternating_within(self, keys: list[str]) -> str | None:
        """A column such as `type`, by which a sensor's lone value takes turns between levels."""
        sensors = self._groups(keys)
        for name in self._texts[:_MOST_CANDIDATES]:
            if names.is_kind(self._own[name]) or names.is_label(self._own[name]):
                switches = steps_within(sensors, self._groups([name]).astype(float)) != 0
                is_unit = names.is_unit(self._own[name])
                if (
                    not is_unit
                    and switches.sum() > 0.3 * len(switches)
                    and self._separates(name, keys)
                ):
                    return name
        return None

    def _is_measured_by_one(self, name: str) -> bool:
        """Whether one logger wrote the rows at its pace, and some values are far rarer than others.

        Such a column is no key, whatever its name: vmstat's `id` is the idle time.
        """
        steps, groups = np.diff(self._times), self._groups([name])
        sizes = np.unique(groups, return_counts=True)[1]
        is_paced = (
            len(steps) > 0 and np.mean(steps == np.median(steps)) > 0.9 and np.median(steps) > 0
        )
        return bool(
            is_paced and np.mean(np.diff(groups) != 0) > 0.1 and 5 * sizes.min() < sizes.max()
        )

    def _numbers_parts(self, name: str) -> bool:
        """Whether whole numbers under this name may stand for like parts, as GPUs or racks."""
        word = names.words(self._own[name])
        is_part = _NUMBERED_PARTS.fullmatch(word) or word.endswith((" index", " id"))
        return len(self._numbers) > 1 and bool(is_part)

    def _is_round_robin(self, name: str) -> bool:
        """Whether the same values come in turn, in bursts: a counter that wraps is evenly timed."""
        groups = self._groups([name])
        count, steps = len(np.unique(groups)), np.abs(np.diff(self._times))
        in_bursts = (
            np.median(steps) < np.mean(steps) / 2 or np.quantile(steps, 0.25) < np.mean(steps) / 4
        )
        return bool(np.mean(groups[count:] == groups[:-count]) > 0.95 and in_bursts)

    def _is_observed(self, name: str) -> bool:
        """Whether a column of words is itself a reading, as a wind's direction or a mode is.

        Such a column has gaps, or points of the compass, or leaves some measurement smoother
        from row to row than within its groups.
        """
        cells = set(some_cells(self._sample[name]))
        if any(map(is_gap, cells)) or (len(cells) > 2 and all(map(_COMPASS.fullmatch, cells))):
            return True
        return any(within > 1.2 * across for within, across in self._roughness(name) if across)

    def _is_one_quantity(self, name: str) -> bool:
        """Whether it is a column of units that convert into each other, such as W and kW."""
        cells = some_cells(self._sample[name]) if names.may_give_unit(name) else ()
        return len(set(map(base_unit, cells))) == 1

    def _is_place(self, name: str) -> bool:
        return is_place(self._own[name])

    def _recurs(self, name: str) -> bool:
        return self._sample[name].n_unique() <= len(self._sample) / 2

    def _numbers_the_rows(self, name: str) -> bool:
        is_before_the_time = name == self._sample.columns[0] and np.isfinite(self._times).any()
        if not (is_before_the_time or _ROW_NUMBERS.fullmatch(names.words(self._own[name]))):
            return False
        steps = np.abs(np.diff(rough_numbers(self._sample[name])))
        return bool(np.sum(steps != 1) <= len(steps) / 20)  # A logger drops rows, and starts anew.

    def _groups(self, labels: Sequence[str]) -> Ints:
        return group_codes(self._sample, labels)

    def _count(self, labels: Sequence[str]) -> int:
        return len(np.unique(self._groups(labels)))

    def _disorder(self, labels: Sequence[str]) -> float:
        """The share of repeated times, plus how often a series goes back over its span."""
        known = np.isfinite(self._times)
        times, groups = self._times[known], self._groups(labels)[known]
        if ((steps := steps_within(groups, times)) > 0).all():
            return 0.0
        distinct = pl.DataFrame({"group": groups, "time": times}).n_unique()
        back = min(steps[steps > 0].sum(), -steps[steps < 0].sum())
        return 1 - distinct / len(times) + min(1.0, back / (np.ptp(times) or 1)) * _turns(steps)

    def _separates(self, name: str, keys: Sequence[str] = ()) -> bool:
        """Whether some measurement is far smoother within the column's groups than across them."""
        steps = self._roughness(name, keys) if self._recurs(name) else ()
        return any(0 < within < across / 4 for within, across in steps)

    def _roughness(self, name: str, keys: Sequence[str] = ()) -> Iterator[tuple[float, float]]:
        """For each measurement, its mean step within the column's groups, and from row to row."""
        groups, sensors, ids = self._groups([*keys, name]), self._groups(keys), self.ids()
        measured = [each for each in self._numbers if each not in (name, *keys, *ids)]
        for other in measured[:_MOST_CANDIDATES]:
            values = rough_numbers(self._sample[other])
            known = np.isfinite(values)
            within, across = (steps_within(g[known], values[known]) for g in (groups, sensors))
            if len(within) > 3:
                yield np.abs(within).mean(), np.abs(across).mean()


def is_piece(partition: str) -> bool:
    """Whether a partition column cuts one series into pieces, rather than separating series."""
    return bool(_PIECES.fullmatch(names.words(partition)))


def is_place(name: str) -> bool:
    """Whether the name suggests where, or by what, a reading was taken."""
    return bool(_PLACES.fullmatch(names.words(name))) or names.is_sensor(name)


def _turns(steps: Floats) -> float:
    """Rows in no order at all say nothing about labels."""
    return float(min(np.mean(steps > 0), np.mean(steps < 0)) < 0.25) if len(steps) else 0.0


def _kind(column: pl.Series) -> str:
    if column.dtype.is_numeric():
        numbers = some_numbers(column, 24)
        are_whole = ((numbers >= 0) & (numbers % 1 == 0)).all()
        return "empty" if not numbers.size else "whole" if are_whole else "number"
    cells = [cell for cell in some_cells(column, 24) if not is_gap(cell)]
    if not cells:
        return "empty"
    if sum(bool(numeral(cell)) or cell.casefold() in BOOLEANS for cell in cells) < 0.8 * len(cells):
        return "text"
    return "whole" if all(re.fullmatch(r"\d+(\.0)?", cell) for cell in cells) else "number"
