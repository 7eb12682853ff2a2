"""What a processor has to tell."""

from dataclasses import dataclass, field
from typing import Literal

import msgspec

from streamcpd.change import Change
from streamcpd.incidents.silence import Activity, Silence
from streamcpd.readings.diagnostics import Diagnostic
from streamcpd.service.analysis.dead_letters import DeadLetter

State = Literal["warming", "watched", "silent", "gaps"]


@dataclass
class Outcome:
    """What came of a batch."""

    alerts: list[tuple[Change, int]] = field(default_factory=list)
    """Each with the timestamp of the message that decided it."""
    dead_letters: list[DeadLetter] = field(default_factory=list)
    diagnostics: list[Diagnostic] = field(default_factory=list)
    messages: int = 0
    readings: int = 0
    skipped: int = 0
    oddities: dict[str, int] = field(default_factory=dict)
    stamp_ms: int = 0
    """The latest timestamp among the messages."""


class SensorStatus(msgspec.Struct, array_like=True, gc=False):
    name: str
    state: State
    heard: float
    rows: int
    channels: dict[str, Activity]
    step: float = 0.0
    """The usual seconds between its rows; 0 if that is unknown."""


@dataclass
class SensorSummary:
    """A partition's sensors, by their state."""

    warming: list[str] = field(default_factory=list)
    watched: list[str] = field(default_factory=list)
    silent: dict[str, float] = field(default_factory=dict)
    """When each was last heard, or last had a value if it sends only gaps."""
    sensors: list[SensorStatus] = field(default_factory=list)
    silences: list[Silence] = field(default_factory=list)
    """Those that are worth an incident."""
    commands_done: int = 0
    """The place in the commands up to which it shows their effect."""
    taken: float = 0.0
    """0 for one taken during a restore, which shows the past and is not reported to the group."""
