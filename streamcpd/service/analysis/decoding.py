"""Kafka's records to readings, and to dead letters for those that cannot be read."""

from collections.abc import Callable, Container, Sequence

from msgspec.structs import replace

from streamcpd.readings.messages import Decoded, MessageDecoder
from streamcpd.readings.messages.lines import object_lines
from streamcpd.readings.options import MessageOptions
from streamcpd.service.analysis.dead_letters import DeadLetter
from streamcpd.service.kafka.records import Record, RecordColumns, Spans
from streamcpd.service.state import DecoderState


def restore_decoder(
    options: MessageOptions, stored: DecoderState, log: Callable[[str], None]
) -> MessageDecoder:
    """Unless `options.naming` is set, series keep the names under which their state is stored."""
    if options.naming is None and stored.naming != "auto":
        log(
            f"this group's series keep their {stored.naming} names; give replay and inspect"
            f" --naming {stored.naming} to match, or change over with --naming auto"
        )
    options = replace(options, naming=options.naming or stored.naming)
    return MessageDecoder(options, stored.history.copy())


def decoder_state(decoder: MessageDecoder, sensors: Container[str] | None = None) -> DecoderState:
    return DecoderState(decoder.options.naming or "auto", decoder.history.copy(sensors))


def decode(
    decoder: MessageDecoder, records: Sequence[Record], keys_from: int | None = None
) -> tuple[Decoded, list[DeadLetter]]:
    """Decode one topic's records. From the offset `keys_from` on, one without a key is refused."""
    columns = RecordColumns.of(records)
    keys, payloads, letters = list(columns.keys), _payloads(columns.values), []
    if keys_from is not None and not all(keys) and None in keys:
        payloads = list(payloads)
        detail = (
            "without keys a sensor's readings are spread over the topic's partitions; "
            "key each message by its sensor, or use --rekey"
        )
        for position, record in enumerate(records):
            if record.key is None and record.value is not None and record.offset >= keys_from:
                letters.append(DeadLetter(record, "no_key", detail))
                payloads[position] = None
    decoded = decoder.decode(keys, payloads, columns.stamps_ms, unnamed=columns.partition.topic)
    letters += [DeadLetter(records[at], reason, detail) for at, reason, detail in decoded.rejected]
    return decoded, letters


def _payloads(values: Sequence[bytes | None]) -> Sequence[bytes | None]:
    """JSON objects stay one block, which is parsed in one call."""
    if isinstance(values, Spans) and (values[0] or b"").startswith(b"{"):
        lines = object_lines(values.joined())
        if lines and len(lines) == len(values):
            return lines
    return list(values)
