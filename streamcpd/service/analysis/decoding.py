"""Kafka's records to readings, and to dead letters for those that cannot be read."""

from collections.abc import Callable, Sequence

from aiokafka import ConsumerRecord
from msgspec.structs import replace

from streamcpd.readings.history import History
from streamcpd.readings.messages import Decoded, MessageDecoder
from streamcpd.readings.options import MessageOptions, Naming
from streamcpd.service.analysis.dead_letters import DeadLetter


def group_decoder(
    options: MessageOptions, stored: Naming, history: History, log: Callable[[str], None]
) -> MessageDecoder:
    """A decoder that names series as the group's stored state does, unless `naming` is set."""
    if options.naming == "auto" and stored == "basic":
        options = replace(options, naming=stored)
        log(
            "this group's state is from release 0.1, so its series keep that release's names;"
            " give replay and inspect --naming basic to match"
        )
    return MessageDecoder(options, history.copy())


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
