"""A batch of messages in, one `Readings` out."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from streamcpd.arrays import Ints
from streamcpd.readings.batch import Readings
from streamcpd.readings.instants import InstantReader
from streamcpd.readings.messages.collector import Collector
from streamcpd.readings.messages.flat import FlatReader
from streamcpd.readings.messages.formats import MessageReader
from streamcpd.readings.messages.rows import Origin, UnreadableError
from streamcpd.readings.options import MessageOptions


class Rejected(NamedTuple):
    message: int
    """Its position in the batch."""
    reason: str
    """One of `REASONS`."""
    detail: str


class Decoded(NamedTuple):
    readings: Readings
    row_messages: Ints
    """For each row, the position of its message. Never decreasing."""
    rejected: list[Rejected]


class MessageDecoder:
    """Decodes messages of any known format. A message's result never depends on its batch."""

    def __init__(self, options: MessageOptions | None = None) -> None:
        self._options = options = options or MessageOptions()
        self._reader = MessageReader(options)
        self._times = InstantReader(options.time_format, options.timezone)
        self._key_name = lru_cache(maxsize=1 << 16)(self._reader.key_name)
        self._flat = FlatReader(options, self._times)

    def decode(
        self,
        keys: Sequence[bytes | None],
        payloads: Sequence[bytes | None],
        stamps_ms: Sequence[int | None],
        unnamed: str = "sensor",
    ) -> Decoded:
        """Decode records, given their keys, values and timestamps. Tombstones are passed over.

        Raises `StreamcpdError` only when the schema registry fails; the call can be repeated.
        """
        rows, rejected = Collector(), []
        names = list(map(self._key_name, keys))
        stamps = [math.nan if ms is None or ms < 0 else ms / 1e3 for ms in stamps_ms]
        for position in self._flat.take(rows, payloads, names, stamps):
            if (payload := payloads[position]) is None:
                continue
            origin = Origin(names[position], stamps[position], self._times)
            try:
                for row in self._reader.rows(payload, origin):
                    rows.add(position, row, unnamed)
            except UnreadableError as error:
                rejected.append(Rejected(position, error.reason, str(error)))
        return Decoded(*rows.finish(self._options.missing), rejected)
