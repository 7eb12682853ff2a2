"""Messages that were refused, with why and where they came from."""

from typing import NamedTuple

from streamcpd.readings.messages import REASONS as UNREADABLE
from streamcpd.service.kafka.records import Record
from streamcpd.service.kafka.transactions import Outgoing

REASONS = (*UNREADABLE, "no_key", "key_changed", "sensor_limit", "channel_limit")

_MOST_KEY_BYTES = _MOST_DETAIL = 1000


class DeadLetter(NamedTuple):
    record: Record
    reason: str
    detail: str

    def outgoing(self, topic: str, most_bytes: int) -> Outgoing:
        """The message as it came, cut if Kafka might refuse it and so hold up the rest."""
        record = self.record
        key, value = record.key and record.key[:_MOST_KEY_BYTES], (record.value or b"")[:most_bytes]
        facts = {
            "reason": self.reason,
            "detail": self.detail[:_MOST_DETAIL],
            "topic": record.topic,
            "partition": record.partition,
            "offset": record.offset,
            "timestamp": record.timestamp,
        }
        if (key, value) != (record.key, record.value):
            facts["truncated"] = "true"
        headers = [(name, str(fact).encode(errors="replace")) for name, fact in facts.items()]
        return Outgoing(topic, key, value, headers=headers)
