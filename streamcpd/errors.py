"""Errors meant for users: each names the place, the cause and the mend."""

from collections.abc import Iterable
from difflib import get_close_matches


class StreamcpdError(Exception):
    """A failure that the command line reports in one message, without a traceback."""

    exit_code = 1


class InputError(StreamcpdError, ValueError):
    """Bad data or a bad setting."""

    exit_code = 2


class StateError(InputError):
    """Stored state that is damaged, from a later release, or made with other settings."""


def unknown(what: str, name: str, choices: Iterable[str]) -> InputError:
    """Build the error for a name that is not among `choices`, suggesting the nearest."""
    choices = list(choices)
    nearest = get_close_matches(name, choices, n=1)
    hint = f"did you mean {nearest[0]!r}? " if nearest else ""
    return InputError(f"unknown {what} {name!r}: {hint}Choose from: {', '.join(choices)}")
