"""A job's sensors, divided into shards of like size that read as few files as they can."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from heapq import heapreplace
from math import ceil
from typing import NamedTuple

from streamcpd.readings.files.sources.paths import Input
from streamcpd.service.archive.folder import File

_SHARDS_PER_THREAD = 4


class Part(NamedTuple):
    """A file of a job."""

    rank: int
    """Its place in the order in which a local run reads the files."""
    file: File | Input
    archive: str | None = None


@dataclass(eq=False)
class Source:
    """Files that are read together: an archive's partition, or logs with sensors in common."""

    parts: list[Part]
    values: dict[str, int] = field(default_factory=dict)
    """How many each sensor has here. For a log of one sensor, an estimate."""


class Limits(NamedTuple):
    """Of one shard, unless a single sensor exceeds them."""

    values: int
    sensors: int


STREAMING = Limits(values=200_000_000, sensors=1000)
"""Memory holds only the detectors' states. The values bound what a lost worker must do again."""
WHOLE_SERIES = Limits(values=2_000_000, sensors=10_000)
"""Memory holds all the shard's readings."""


@dataclass
class Shard:
    parts: set[Part] = field(default_factory=set)
    sensors: list[str] = field(default_factory=list)
    values: int = 0


def divide(sources: Iterable[Source], threads: int, limits: Limits) -> list[Shard]:
    """The largest come first, so that the workers finish together."""
    groups = _by_sources(sources)
    total = sum(sum(values.values()) for values in groups.values())
    usual = min(ceil(total / (_SHARDS_PER_THREAD * threads)), limits.values)
    pieces = []
    for own, values in groups.items():
        parts = {part for source in own for part in source.parts}
        # Each piece reads all the group's files, and text is slow to read.
        is_text = any(part.archive is None for part in parts)
        most = min(ceil(total / threads), limits.values) if is_text else usual
        count = max(ceil(sum(values.values()) / max(most, 1)), ceil(len(values) / limits.sensors))
        pieces += _split(parts, values, min(count, len(values)))
    pieces.sort(key=lambda shard: -shard.values)
    return list(_packed(pieces, Limits(usual, limits.sensors)))


def _by_sources(sources: Iterable[Source]) -> dict[tuple[Source, ...], dict[str, int]]:
    """Each sensor's count of values, grouped by the sources that hold the sensor."""
    holders: dict[str, list[Source]] = defaultdict(list)
    for source in sources:
        for sensor in source.values:
            holders[sensor].append(source)
    groups: dict[tuple[Source, ...], dict[str, int]] = defaultdict(dict)
    for sensor, own in holders.items():
        groups[tuple(own)][sensor] = sum(source.values[sensor] for source in own)
    return groups


def _split(parts: set[Part], values: Mapping[str, int], count: int) -> list[Shard]:
    """Give each sensor, largest first, to the piece with the least so far (Graham's LPT rule)."""
    pieces, loads = [Shard(parts) for _ in range(count)], [(0, at) for at in range(count)]
    for sensor in sorted(values, key=lambda name: (-values[name], name)):
        piece = pieces[at := loads[0][1]]
        piece.sensors.append(sensor)
        piece.values += values[sensor]
        heapreplace(loads, (piece.values, at))
    return [piece for piece in pieces if piece.sensors]


def _packed(pieces: Iterable[Shard], limits: Limits) -> Iterator[Shard]:
    held = None
    for piece in pieces:
        if held is None:
            held = piece
        elif (
            held.values + piece.values > limits.values
            or len(held.sensors) + len(piece.sensors) > limits.sensors
        ):
            yield held
            held = piece
        else:
            sensors, values = held.sensors + piece.sensors, held.values + piece.values
            held = Shard(held.parts | piece.parts, sensors, values)
    if held:
        yield held
