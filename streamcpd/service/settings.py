"""What a worker is told. docs/configuration.md describes each setting."""

import re
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from streamcpd.engine.settings import EngineSettings
from streamcpd.errors import InputError
from streamcpd.incidents.settings import IncidentSettings
from streamcpd.readings.options import MessageOptions
from streamcpd.service.kafka.connection import Connection
from streamcpd.service.kafka.topics import check_name
from streamcpd.service.receiver import Receiver

_OWN_ENDINGS: tuple[str, ...] = (".state", ".rekeyed", ".dead-letters", ".alerts", ".verdicts")
_OWN_ENDINGS += ("._excerpts", "._live")
# Named like an input, so that its state topic and transactional id follow the inputs' scheme.
INCIDENTS = "_incidents"


class GroupTopics(NamedTuple):
    """The topics that serve a group as a whole. Those named `*.state` are compacted."""

    incidents: str
    incident_state: str
    sensors: str
    commands: str
    excerpts: str
    live: str


def group_topics(group: str) -> GroupTopics:
    if not re.fullmatch(r"[A-Za-z0-9._-]+", group):
        raise InputError(f"--group {group!r}: use letters, digits, '.', '_' and '-'")
    compacted = (f"{name}.state" for name in (INCIDENTS, "_sensors", "_commands"))
    names = "incidents", *compacted, "_excerpts", "_live"
    return GroupTopics._make(f"{group}.{name}" for name in names)


@dataclass(frozen=True, kw_only=True)
class ServiceSettings:
    """Durations are in seconds, but for `archive_retention`, which is in days."""

    connection: Connection
    engine: EngineSettings
    messages: MessageOptions
    topics: tuple[str, ...]
    topic_pattern: str | None
    group: str
    alerts_topic: str
    dead_letter_topic: str
    start: Literal["earliest", "latest"]
    rekey: bool
    create_topics: bool
    checkpoint_every: float
    archive: str | None
    archive_retention: int | None
    archive_file_values: int
    max_sensors: int
    max_channels: int
    silent_after: float
    evict_after: float
    named_sensors: int
    session_timeout: float
    stall_timeout: float
    stop_timeout: float
    incidents: IncidentSettings = field(default_factory=IncidentSettings)
    receivers: tuple[Receiver, ...] = ()
    external_url: str | None = None
    min_firing: float = 45.0

    def __post_init__(self) -> None:
        if not self.topics and not self.topic_pattern:
            raise InputError("say what to read, with --topic NAME or --topic-pattern REGEX")
        written = [self.alerts_topic, self.dead_letter_topic, self.rekeyed_topic]
        written += group_topics(self.group)
        written += map(self.state_topic, self.topics)
        for topic in (*self.topics, *written):
            if written.count(check_name(topic)) + (topic in self.topics) > 1:
                raise InputError(f"topic {topic} is named for two purposes; give each its own")
        try:
            re.compile(self.topic_pattern or "")
        except re.error as error:
            raise InputError(
                f"--topic-pattern {self.topic_pattern!r}: {error}; write a regular expression, "
                r"such as 'plant\..*'"
            ) from None

    @property
    def rekeyed_topic(self) -> str:
        return f"{self.group}.rekeyed"

    @property
    def heartbeat(self) -> float:
        return min(self.session_timeout / 5, 1.0)

    def state_topic(self, topic: str) -> str:
        return f"{topic}.state" if topic == self.rekeyed_topic else f"{self.group}.{topic}.state"

    def reads(self, topic: str) -> bool:
        """Whether `topic` is an input. A pattern never takes what streamcpd itself writes."""
        if topic in self.topics:
            return True
        outputs = self.alerts_topic, self.dead_letter_topic, group_topics(self.group).incidents
        own = topic in outputs or topic.endswith(_OWN_ENDINGS)
        return bool(self.topic_pattern and not own and re.fullmatch(self.topic_pattern, topic))
