"""The file reader's callbacks for notes and progress."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from streamcpd.readings.files.log import Log
    from streamcpd.readings.files.sources.paths import Input


class Observer:
    """Ignores every call. The command line's subclass prints them."""

    def __init__(self) -> None:
        self.first_indices: dict[str, int] = {}
        """For each sensor, the index in its log of the first row read. Absent means 0."""
        self.left_out: dict[str, str] = {}
        """The columns and fields of the files read so far that were not used, and why."""

    def note(self, text: str) -> None:
        """One line on what was understood, or left out."""

    def wants(self, file: "Input", log: "Log") -> bool:
        """Whether to read `file`, whose turn has come. The next batches are then its own."""
        return True

    def progress(self, done: int, total: int | None) -> None:
        """`done` of `total` bytes have been read; a pipe has no total."""
