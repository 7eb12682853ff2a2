"""Messages that were refused, with why and where they came from."""

from collections.abc import Sequence
from typing import NamedTuple

from aiokafka import ConsumerRecord

from streamcpd.readings.messages import REASONS as UNREADABLE
from streamcpd.readings.messages import Decoded, MessageDecoder
from streamcpd.service.kafka.transactions import Outgoing

REASONS = (*UNREADABLE, "no_key", "key_changed", "sensor_limit", "channel_limit")

_MOST_KEY_BYTES = _MOST_DETAIL = 1000


class DeadLetter(NamedTuple):
    record: ConsumerRecord
    reason: str
    detail: str

    def outgoing(self, topic: str, most_bytes: int) -> Outgoing:
        """The message as it came, cut if Kafka might refuse it and so hold up the rest."""
        record = self.record
        key, value = record.key and record.key[:_MOST_KEY_BYTES], record.value[:most_bytes]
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


def decode(
    decoder: MessageDecoder, records: Sequence[ConsumerRecord], keys_from: int | None = None
) -> tuple[Decoded, list[DeadLetter]]:
    """Decode one topic's records. From the offset `keys_from` on, one without a key is refused."""
    keys = [record.key for record in records]
    payloads = [record.value for record in records]
    letters = []
    if keys_from is not None and None in keys:
        detail = (
            "without keys a sensor's readings are spread over the topic's partitions; "
            "key each message by its sensor, or use --rekey"
        )
        for position, record in enumerate(records):
            if record.key is None and record.value is not None and record.offset >= keys_from:
                letters.append(DeadLetter(record, "no_key", detail))
                payloads[position] = None
    stamps = [record.timestamp for record in records]
    decoded = decoder.decode(keys, payloads, stamps, unnamed=records[0].topic)
    letters += [DeadLetter(records[at], reason, detail) for at, reason, detail in decoded.rejected]
    return decoded, letters
