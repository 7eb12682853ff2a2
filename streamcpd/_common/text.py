"""Users' names, made safe to show, and matched against patterns."""

from fnmatch import fnmatchcase


def printable(text: str) -> str:
    """Escape control and direction codes, which could act on a terminal or forge a line."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def matches(name: str, pattern: str) -> bool:
    """A shell-style match. A name always matches itself, even with brackets in it."""
    return name == pattern or fnmatchcase(name, pattern)
