"""Alerts on standard output: a table for people, JSON Lines for programs."""

import re
import sys
from bisect import bisect
from collections.abc import Iterable, Sequence
from itertools import pairwise
from statistics import fmean

from rich.console import Console
from rich.table import Table
from rich.text import Text

from streamcpd._common.text import printable
from streamcpd.change import Change, Stamp

_BARS = " ▁▂▃▄▅▆▇█"
_COLOURS = {"info": "blue", "warning": "yellow", "critical": "red", "cleared": "green"}


class AlertPrinter:
    """Prints alerts as they come. Without a `format`, a terminal gets the table."""

    def __init__(self, format: str | None = None, show_detector: bool = False) -> None:
        self.count = 0
        self._as_table = format == "table" if format else sys.stdout.isatty()
        self._show_detector = show_detector
        self._console = Console(width=None if sys.stdout.isatty() else 160)

    def print(self, changes: Iterable[Change]) -> None:
        if not (changes := list(changes)):
            return
        if self._as_table:
            self._console.print(self._table(changes))
        else:
            sys.stdout.buffer.write(b"".join(change.to_json() + b"\n" for change in changes))
        sys.stdout.flush()
        self.count += len(changes)

    def _table(self, changes: list[Change]) -> Table:
        # Fixed widths keep the rows of later batches under the same headings.
        table = Table(
            box=None, show_header=not self.count, pad_edge=False, expand=sys.stdout.isatty()
        )
        table.add_column("sensor", width=14, overflow="fold")
        table.add_column("time", width=20, overflow="fold")
        table.add_column("row", width=7, justify="right", overflow="fold")
        table.add_column("severity", width=8)
        table.add_column("kind", width=8)
        table.add_column("what changed", ratio=1, overflow="fold")
        for change in changes:
            prefix = f"{change.detector}: " if self._show_detector else ""
            table.add_row(
                _plain(change.stream),
                _to_the_second(change.time),
                str(change.index),
                _severity(change),
                change.kind,
                _plain(prefix + change.summary + (" (muted)" if change.muted else "")),
            )
        return table


def print_sketch(values: Sequence[float], marks: Iterable[int], height: int = 6) -> None:
    """Draw a series across the terminal, with a mark under each of the rows in `marks`."""
    console = Console()
    width = min(console.width - 9, len(values))
    edges = [len(values) * column // width for column in range(width + 1)]
    means = [fmean(values[start:stop]) for start, stop in pairwise(edges)]
    low, high = min(means), max(means)
    eighths = [1 + round((mean - low) / ((high - low) or 1) * (8 * height - 1)) for mean in means]
    for line in reversed(range(height)):
        label = {height - 1: f"{high:.4g}", 0: f"{low:.4g}"}.get(line, "")
        bars = "".join(_BARS[min(max(each - 8 * line, 0), 8)] for each in eighths)
        console.print(Text.assemble(f"{label:>7} ", (bars, "blue")))
    marked = {bisect(edges, row) - 1 for row in marks}
    arrows = "".join("▲" if column in marked else " " for column in range(width))
    console.print(Text.assemble(" alerts ", (arrows, "red"), "\n"))


def _to_the_second(time: Stamp) -> str:
    return re.sub(r"\.\d+Z$", "Z", str(time))


def _severity(change: Change) -> Text:
    word = "cleared" if change.returns_from else change.severity
    return Text(word, _COLOURS[word])


def _plain(text: str) -> Text:
    """Keep a user's text from acting as markup or as control codes."""
    return Text(printable(text))
