"""How the reader of files tells of its work."""


class Observer:
    """Listens in silence. The command line's subclass prints."""

    def note(self, text: str) -> None:
        """One line on what was understood, or left out."""

    def progress(self, done: int, total: int | None) -> None:
        """`done` of `total` bytes have been read; a pipe has no total."""
