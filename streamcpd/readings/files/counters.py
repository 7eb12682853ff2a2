"""Counts of what could not be taken as it stood, for the note at the end of a file."""

from collections import Counter
from collections.abc import Mapping

from streamcpd._common.phrases import counted, listed

GAPS = "gap(s)"
CONVERTED = "value(s) converted into the first unit of their channel"


class Counters:
    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._examples: dict[str, str] = {}
        self.remarks: list[str] = []
        """What cannot be counted."""

    def add(self, what: str, count: int = 1, example: str | None = None) -> None:
        """`what` marks its plural as in `gap(s)`."""
        if count:
            self._counts[what] += count
            if example is not None:
                self._examples.setdefault(what, example)

    def update(self, other: "Counters") -> None:
        self._counts.update(other._counts)
        self.remarks = self.remarks or other.remarks
        self._examples = other._examples | self._examples

    @property
    def kinds(self) -> set[str]:
        return set(self._counts)

    def __str__(self) -> str:
        counts = (
            counted(count, what)
            + (f" (first: {self._examples[what][:80]})" if what in self._examples else "")
            for what, count in self._counts.items()
        )
        return "; ".join([*counts, *self.remarks])


def left_out_note(reasons: Mapping[str, str]) -> str:
    parts = [f"{name} ({why})" for name, why in reasons.items()]
    return f"left out {listed(parts)}" if parts else ""
