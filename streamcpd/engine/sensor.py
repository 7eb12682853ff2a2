"""What the engine knows of a sensor, in memory and stored."""

from dataclasses import dataclass, field
from functools import lru_cache

import msgspec

from streamcpd.detectors.pipeline.pipeline import SlotState

SNAPSHOT_MAGIC, SNAPSHOT_VERSION = b"SCPS", 1


@dataclass(slots=True)
class Sensor:
    name: str
    slot: int
    """Its row in the table of timelines."""
    clock: bool
    series: dict[tuple[str, ...], int] = field(default_factory=dict)
    """For each channel, or for the one group of joint channels, its slot in every pipeline."""
    learning_from: int = 0
    """The row at which its detectors last began to learn."""

    def channels(self) -> list[str]:
        return [channel for channels in self.series for channel in channels]


@lru_cache(4096)
def interned(channels: tuple[str, ...]) -> tuple[str, ...]:
    """One object for all sensors, so that looking a series up need not fetch and compare names."""
    return channels


class SeriesSnapshot(msgspec.Struct):
    channels: tuple[str, ...]
    states: list[SlotState]
    """One for each detector."""


class SensorSnapshot(msgspec.Struct):
    lineup: str
    """A digest of the settings that shape the states."""
    clock: bool
    timeline: bytes
    series: list[SeriesSnapshot]
    detectors: list[str] = []
    """For each of a series' states, a digest of its detector's settings."""
    learning_from: int = 0
