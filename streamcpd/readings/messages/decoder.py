"""A batch of messages in, one `Readings` out."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from streamcpd.arrays import Ints
from streamcpd.readings.batch import Readings
from streamcpd.readings.diagnostics import LabelCheck
from streamcpd.readings.documents import TooDeepError
from streamcpd.readings.history import History
from streamcpd.readings.messages.collector import Collector
from streamcpd.readings.messages.fast_paths.base import Group
from streamcpd.readings.messages.fast_paths.json import JsonFastPath
from streamcpd.readings.messages.fast_paths.line import LineFastPath
from streamcpd.readings.messages.lines import Lines
from streamcpd.readings.messages.message import Message, UnreadableError
from streamcpd.readings.messages.reader import MessageReader
from streamcpd.readings.messages.records.uses import Uses
from streamcpd.readings.options import MessageOptions

_MOST_KEYS = 1 << 17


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


class _KeyNames(dict[bytes | None, str | None]):
    """A cache that is emptied when full. Keeping an order of use would double a lookup's cost."""

    def __init__(self, name: Callable[[bytes | None], str | None]) -> None:
        self._name = name

    def __missing__(self, key: bytes | None) -> str | None:
        if len(self) >= _MOST_KEYS:
            self.clear()
        return self.setdefault(key, self._name(key))


class MessageDecoder:
    """Decodes messages of any known format. The result never depends on how they are batched.

    Parameters
    ----------
    options
        The settings of the `[messages]` table. Those left out are inferred from each message.
    history
        Each sensor's first units and usual quality code, which decoding updates. Empty by default.

    Examples
    --------
    >>> payloads = [b'{"time": "2026-03-01T10:00:00Z", "temp": 21.5}', b"{"]
    >>> readings, _, rejected = MessageDecoder().decode([b"pump7"] * 2, payloads, [None] * 2)
    >>> readings.sensors[0], readings.channels[0], readings.cell_values.tolist()
    ('pump7', 'temp', [21.5])
    >>> rejected[0].message, rejected[0].reason
    (1, 'malformed')
    """

    def __init__(
        self, options: MessageOptions | None = None, history: History | None = None
    ) -> None:
        self.options = options = options or MessageOptions()
        self.gaps = 0
        """How many values so far were missing or flagged as bad."""
        self.converted = 0
        """How many values so far came in another unit than their channel's first."""
        self.history = history or History()
        self.label_check = LabelCheck()
        self._reader = MessageReader(options)
        self._key_name = _KeyNames(self._reader.key_name).__getitem__
        self._fast_paths = [
            kind(self._reader)
            for kind in (JsonFastPath, LineFastPath)
            if options.format in ("auto", kind.format)
        ]

    def decode(
        self,
        keys: Sequence[bytes | None],
        payloads: Sequence[bytes | None],
        stamps_ms: Sequence[int | None] | Ints,
        unnamed: str = "sensor",
    ) -> Decoded:
        """Decode a batch of Kafka records.

        Parameters
        ----------
        keys
            Each record's key, or None.
        payloads
            Each record's value. None is a tombstone, which is skipped.
        stamps_ms
            Each record's timestamp in milliseconds since 1970, or None.
        unnamed
            The sensor of the messages that name none.

        Returns
        -------
        Decoded
            The `readings`, each row's message as `row_messages`, and the `rejected` messages.

        Raises
        ------
        StreamcpdError
            Only when the schema registry fails. The call can be repeated.
        """
        names = list(map(self._key_name, keys))
        stamps = np.array(stamps_ms, np.float64) / 1e3
        stamps[stamps < 0] = np.nan
        return self._decode(Group(range(len(payloads)), payloads, names, stamps, payloads), unnamed)

    def decode_lines(
        self, lines: Sequence[bytes], unnamed: str, repair: Callable[[bytes], bytes] | None = None
    ) -> Decoded:
        """Decode the `lines` of a file, which are messages without keys or timestamps.

        `unnamed` is as for `decode`. A line of malformed JSON is tried again after `repair`.
        """
        count = len(lines)
        batch = Group(range(count), lines, [None] * count, np.full(count, np.nan), lines)
        return self._decode(batch, unnamed, repair)

    def explain(self, keys: Sequence[bytes | None], payloads: Sequence[bytes | None]) -> Uses:
        """What each field is used for. It is slow, so give a sample of `keys` and `payloads`."""
        uses, reader = Uses(), self._reader
        for key, payload in zip(keys, payloads, strict=True):
            message = reader.message(payload or b"", self._key_name(key))
            message.uses = uses
            with suppress(UnreadableError):
                reader.rows(message)
                uses.formats[reader.formats[reader.format_of(message)].title] = None
        return uses

    def _decode(
        self, batch: Group, unnamed: str, repair: Callable[[bytes], bytes] | None = None
    ) -> Decoded:
        rows, rejected = Collector(unnamed, self.history, self.label_check), []
        _, payloads, names, stamps, _ = batch
        for position in self._take_ordinary(rows, batch):
            if (payload := payloads[position]) is None:
                continue
            try:
                message = self._reader.message(payload, names[position], stamps.item(position))
                if repair and message.is_json and not _parses(message):
                    message = self._reader.message(repair(payload))
                for row in self._reader.rows(message):
                    rows.add(position, row)
                if message.unused_labels:
                    self.label_check.observe(message.unused_labels.items())
            except UnreadableError as error:
                rejected.append(Rejected(position, error.reason, str(error)))
        decoded = Decoded(*rows.finish(self.options.missing), rejected)
        self.gaps += rows.gaps
        self.converted += rows.converted
        return decoded

    def _take_ordinary(self, rows: Collector, batch: Group) -> Sequence[int]:
        """Add what the fast paths can read, and return the positions of the rest."""
        most, left = self.options.max_bytes, batch.positions
        is_within = isinstance(batch.payloads, Lines) and batch.payloads.longest <= most
        if not is_within and (
            not all(batch.payloads) or max(map(len, batch.payloads), default=0) > most
        ):
            fitting = [each if each and len(each) <= most else b"" for each in batch.payloads]
            batch = batch._replace(payloads=fitting)
        for fast_path in self._fast_paths:
            if left:
                left = fast_path.take(rows, batch if left is batch.positions else batch.part(left))
        return left


def _parses(message: Message) -> bool:
    try:
        return message.document is not None
    except (UnreadableError, TooDeepError):
        return False
