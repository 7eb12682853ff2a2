"""What a format of messages must do."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import ClassVar

from streamcpd.readings.messages.message import Message, Row
from streamcpd.readings.options import MessageOptions


class Format(ABC):
    title: ClassVar[str]
    """Its name in a sentence."""
    example: ClassVar[bytes]
    """A message with a reading of 21.5, on which the shared tests run."""
    picks_values: ClassVar[bool] = False
    """Whether it applies the setting `values` itself. Otherwise that names channels."""

    def __init__(self, options: MessageOptions) -> None:
        self.options = options

    @property
    def is_mapped_by_hand(self) -> bool:
        """Whether the settings lead into the JSON by paths, which only plain JSON follows."""
        return bool(self.options.records or self.options.channel or self.options.values)

    @abstractmethod
    def recognises(self, message: Message) -> bool:
        """Whether a message of unknown format is this one's.

        Tell a JSON object by the names of its fields: one answer serves all with the same names.
        """

    @abstractmethod
    def rows(self, message: Message) -> Iterable[Row]:
        """The readings of any message. Raises `UnreadableError` if it is at fault."""
