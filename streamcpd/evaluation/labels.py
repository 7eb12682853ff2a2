"""What a user knows of their logs: events, times of change, and stretches of normal running."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

EVERY_SENSOR = ""

Unit = Literal["rows", "dates", "numbers"]
"""`numbers` are times where a log's times are plain counts, and otherwise rows."""


class Event(NamedTuple):
    start: float
    end: float | None = None
    """The last row or time that belongs to it. None for a change, which has only a start."""
    unit: Unit = "rows"
    sensor: str = EVERY_SENSOR
    channel: str | None = None
    name: str = ""


@dataclass
class SensorLabels:
    events: list[tuple[int, Event]] = field(default_factory=list)
    """Each with its number among all the events."""
    normal: Sequence[Sequence[int]] | None = None
    """Ranges of rows, as in a slice. None means all that lie outside the events."""
    annotations: Sequence[Sequence[int]] | None = None
    """The rows of change that each of several people marked."""
    margin: int | None = None


class Labels:
    def __init__(self, events: Iterable[Event] = ()) -> None:
        self.events: list[Event] = []
        self.sensors: dict[str, SensorLabels] = defaultdict(SensorLabels)
        for event in events:
            self.add(event)

    def add(self, event: Event) -> None:
        self.sensors[event.sensor].events.append((len(self.events), event))
        self.events.append(event)

    def of(self, sensor: str) -> SensorLabels:
        """A sensor's own labels, with the events that name no sensor."""
        own, common = (self.sensors.get(name, SensorLabels()) for name in (sensor, EVERY_SENSOR))
        return SensorLabels([*own.events, *common.events], own.normal, own.annotations, own.margin)

    def __bool__(self) -> bool:
        return bool(self.sensors)
