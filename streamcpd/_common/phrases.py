"""Counts and lists as they are written in notes and errors."""

from collections.abc import Iterable


def counted(count: int, what: str) -> str:
    """`what` marks its plural as in `gap(s)`."""
    return f"{count:,} {what.replace('(s)', '' if count == 1 else 's')}"


def listed(names: Iterable[str], most: int = 12) -> str:
    """The first `most` names, and the number of the rest."""
    names = list(names)
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(name[:100] for name in names[:most]) + rest
