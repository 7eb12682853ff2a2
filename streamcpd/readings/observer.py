"""How the reader of files tells of its work."""


class Observer:
    """Listens in silence. The command line's subclass prints."""

    def __init__(self) -> None:
        self.first_indices: dict[str, int] = {}
        """For each sensor, the index in its log of the first row read. Absent means 0."""
        self.left_out: dict[str, str] = {}
        """The columns and fields of the files read so far that were not used, and why."""

    def note(self, text: str) -> None:
        """One line on what was understood, or left out."""

    def progress(self, done: int, total: int | None) -> None:
        """`done` of `total` bytes have been read; a pipe has no total."""
