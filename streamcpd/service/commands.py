"""What operators tell a running group. Every worker reads the whole topic of commands."""

import logging
from collections.abc import Iterable
from typing import Literal

import msgspec
from aiokafka import ConsumerRecord

from streamcpd._common.stored import seal, unseal
from streamcpd.engine.muting import Example, Feedback
from streamcpd.errors import StateError

log = logging.getLogger(__name__)

_MAGIC, _VERSION = b"SCPC", 1


class Command(msgspec.Struct, frozen=True):
    action: Literal["mute", "reset", "retire", "accept", "reject"]
    target: str
    """A pattern of sensors' names; for `accept` and `reject`, an incident's id."""
    until: float = 0.0
    """When a mute ends. It replaces any earlier mute with the same pattern."""
    examples: tuple[Example, ...] = ()
    """The alerts that `reject` adds to the feedback, in place of any earlier of that incident."""

    @property
    def key(self) -> bytes:
        """Compaction keeps the last command with each."""
        return f"{self.action}/{self.target}".encode()

    def sealed(self) -> bytes:
        return seal(_MAGIC, _VERSION, self)


class CommandLog:
    """The commands that have been read. A reader keeps its place as the `end` that it last saw."""

    def __init__(self) -> None:
        self.end: int | None = None
        """The offset after the last command; None until the topic has been read."""
        self.mutes: dict[str, float] = {}
        """When the mute of each pattern ends."""
        self.rejected: dict[str, tuple[Example, ...]] = {}
        """The alerts of each incident that was said not to matter."""
        self._commands: dict[int, Command] = {}

    def add(self, records: Iterable[ConsumerRecord]) -> None:
        self.end = self.end or 0
        for record in records:
            self.end = record.offset + 1
            try:
                command = unseal(_MAGIC, _VERSION, record.value or b"", Command, "a command")
            except StateError as error:
                log.error("a command is passed over", extra={"cause": str(error)})
                continue
            self._commands[record.offset] = command
            if command.action == "mute":
                self.mutes[command.target] = command.until
            elif command.action == "reject":
                self.rejected[command.target] = command.examples

    def feedback(self, earlier: Feedback | None) -> Feedback | None:
        """`earlier`, with the alerts that commands have rejected."""
        examples = tuple(example for each in self.rejected.values() for example in each)
        return (earlier or Feedback((), ())).joined(Feedback(examples, ())) if examples else earlier

    def since(self, place: int) -> list[Command]:
        """A place beyond the end is in a topic that has been made anew, so all of this is new."""
        place = place if place <= (self.end or 0) else 0
        return [command for offset, command in self._commands.items() if offset >= place]
