"""What the worker is told. docs/resegment.md describes each setting."""

from dataclasses import dataclass

from streamcpd.errors import InputError
from streamcpd.service.kafka.connection import Connection
from streamcpd.service.kafka.topics import check_name


@dataclass(frozen=True, kw_only=True)
class WorkerSettings:
    """Durations are in seconds."""

    connection: Connection
    group: str
    """The worker's own consumer group."""
    alerts_topic: str
    verdicts_topic: str
    create_topics: bool
    since: float | None
    idle: float
    poll_every: float
    session_timeout: float

    def __post_init__(self) -> None:
        topics = [self.alerts_topic, self.verdicts_topic, self.state_topic]
        for topic in topics:
            if topics.count(check_name(topic)) > 1:
                raise InputError(f"topic {topic} is named for two purposes; give each its own")

    @property
    def state_topic(self) -> str:
        return f"{self.group}.state"
