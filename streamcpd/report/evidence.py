"""What a method can show for its changes, in forms that a report can draw."""

from typing import NamedTuple

from streamcpd.arrays import Floats, Ints


class Curve(NamedTuple):
    """A score over some rows of a series. Curves with the same name share a chart."""

    name: str
    rows: Ints
    """Increasing."""
    values: Floats


class Score(Curve):
    """A curve in units of its threshold: an alert needs 1."""


class RunLengths(NamedTuple):
    """A posterior over how long the current regime has lasted."""

    name: str
    rows: Ints
    """The rows after which it was taken. Increasing, and a long series may skip some."""
    lengths: Floats
    """(rows, hypotheses): each hypothesis' run length, in readings."""
    mass: Floats
    """(rows, hypotheses): its probability, and 0 where a place is unused."""


Evidence = Curve | RunLengths
