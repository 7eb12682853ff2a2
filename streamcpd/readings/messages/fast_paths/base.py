"""Sorts a batch into groups of like messages, and hands back those that are odd."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import chain
from typing import Any, ClassVar, NamedTuple, cast

import numpy as np

from streamcpd.arrays import Floats
from streamcpd.readings.diagnostics import LabelPlace
from streamcpd.readings.messages.collector import Cells, Collector
from streamcpd.readings.messages.message import MAX_NAME, UnreadableError
from streamcpd.readings.messages.qualifiers import Qualifiers
from streamcpd.readings.messages.reader import MessageReader

Columns = dict[str, Sequence[Any]]

_FEW = 8


class Group(NamedTuple):
    """Some messages of a batch."""

    positions: Sequence[int]
    payloads: Sequence[Any]
    keys: Sequence[str | None]
    stamps: Floats
    parsed: Sequence[Any]

    def part(self, chosen: Sequence[int]) -> "Group":
        def of(column: Sequence[Any]) -> list[Any]:
            return [column[at] for at in chosen]

        stamps = self.stamps[chosen]
        return Group(of(self.positions), of(self.payloads), of(self.keys), stamps, of(self.parsed))

    def split(self, marks: Iterable[Hashable]) -> list["Group"]:
        places = defaultdict(list)
        for at, mark in enumerate(marks):
            places[mark].append(at)
        return [self] if len(places) == 1 else list(map(self.part, places.values()))


class Block(NamedTuple):
    """One row for each message of a group."""

    sensors: Sequence[str | None]
    times: Sequence[Any] | None
    """As written. None stands for the records' own."""
    values: Columns
    labels: Sequence[str] | None = None
    """The channel of each row, where there is one column of values."""
    cells: Cells | None = None
    """In place of `values`, where the rows have different channels."""
    qualifiers: Sequence[Qualifiers] = ()
    """For each cell, row after row; empty if no cell has any."""
    unused_labels: Sequence[tuple[LabelPlace, str]] = ()


class MixedError(Exception):
    """A group is built alike, but messages with different `marks` are read differently."""

    def __init__(self, marks: Iterable[Hashable]) -> None:
        self.marks = marks


class FastPath(ABC):
    format: ClassVar[str]
    shapes: ClassVar[tuple[Callable[[Any], Hashable], ...]]
    """Ways to tell parsed messages apart by their fields, the cheapest first."""

    def __init__(self, reader: MessageReader) -> None:
        self.reader, self.options = reader, reader.options

    @abstractmethod
    def parse(self, payloads: Sequence[bytes]) -> list[Any]:
        """Something false for each message that is not of the kind."""

    @abstractmethod
    def columns(self, parsed: Sequence[Any]) -> Columns | None:
        """The values of each field, unless the messages differ in their fields."""

    @abstractmethod
    def block(self, group: Group, columns: Columns) -> Block | None:
        """None if these fields need the general reader; `ValueError` if some message does.

        `MixedError` says how to split the group.
        """

    def sparse_block(self, group: Group) -> Block | None:
        """As `block`, for messages that differ in their fields. None splits them by shape."""
        return None

    def take(self, rows: Collector, batch: Group) -> Sequence[int]:
        """Add the ordinary messages to `rows`, and return the positions of the others."""
        batch = batch._replace(parsed=self.parse(batch.payloads))
        if not any(batch.parsed):
            return batch.positions
        parts = [batch] if all(batch.parsed) else batch.split(map(bool, batch.parsed))
        return sorted(chain.from_iterable(self._take(rows, part) for part in parts))

    def _take(self, rows: Collector, group: Group) -> Sequence[int]:
        if not group.parsed[0]:
            return group.positions
        try:
            if (columns := self.columns(group.parsed)) is not None:
                block = self._is_own(group.payloads[0]) and self.block(group, columns)
                return () if block and self._add(rows, group, block) else group.positions
            if self._is_own(group.payloads[0]) and (block := self.sparse_block(group)):
                return () if self._add(rows, group, block) else group.positions
            splits = (group.split(map(shape, group.parsed)) for shape in self.shapes)
            parts = next((parts for parts in splits if len(parts) > 1), [])
        except MixedError as error:
            parts = group.split(error.marks)
            if len(group.positions) < _FEW * len(parts):
                return group.positions
        except (ValueError, OverflowError, RecursionError, UnreadableError):
            parts = []
        if not parts:  # Halve a group that holds an odd message, so that the rest stay fast.
            if (size := len(group.positions)) <= _FEW:
                return group.positions
            parts = [group.part(range(size // 2)), group.part(range(size // 2, size))]
        return [position for part in parts for position in self._take(rows, part)]

    def _is_own(self, payload: bytes) -> bool:
        return self.reader.format_of(self.reader.message(payload)) == self.format

    def _add(self, rows: Collector, group: Group, block: Block) -> bool:
        sensors, written, values, labels, cells, qualifiers, unused_labels = block
        fields = cells.names if cells else values
        if not 0 < len(fields) <= self.options.max_channels or max(map(len, fields)) > MAX_NAME:
            return False
        is_one = sensors[0] is sensors[-1] and sensors.count(sensors[0]) == len(sensors)
        distinct = sensors[:1] if is_one else sensors
        if not all(distinct):
            sensors = (
                [rows.unnamed] * len(sensors) if is_one else [s or rows.unnamed for s in sensors]
            )
        if max(map(len, filter(None, chain(distinct, set(labels or ())))), default=0) > MAX_NAME:
            raise ValueError("a name is too long")
        if written is None:
            times, clocks = group.stamps, ~np.isnan(group.stamps)
        else:
            times, clocks = self.reader.times.read_all(written, group.stamps)
        cells = cells or Cells.of_columns(values, labels, qualifiers)
        rows.extend(group.positions, cast(Sequence[str], sensors), times, clocks, cells)
        rows.label_check.observe(unused_labels)
        return True
