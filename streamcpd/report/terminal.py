"""Alerts on standard output: a table for people, JSON Lines for programs."""

import sys
from collections.abc import Iterable

from rich.console import Console
from rich.table import Table
from rich.text import Text

from streamcpd.change import Change

FORMATS = ("table", "jsonl")

_COLOURS = {"level": "cyan", "trend": "green", "variance": "yellow", "dynamics": "blue"}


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
        table = Table(box=None, show_header=not self.count, pad_edge=False, expand=True)
        table.add_column("sensor", width=14, overflow="fold")
        table.add_column("time", width=20, overflow="fold")
        table.add_column("row", width=7, justify="right", overflow="fold")
        table.add_column("kind", width=8)
        table.add_column("what changed", ratio=1, overflow="fold")
        for change in changes:
            prefix = f"{change.detector}: " if self._show_detector else ""
            table.add_row(
                _plain(change.stream),
                str(change.time),
                str(change.index),
                Text(change.kind, _COLOURS.get(change.kind, "red")),
                _plain(prefix + change.summary + (" (muted)" if change.muted else "")),
            )
        return table


def _plain(text: str) -> Text:
    """Keep a user's text from acting as markup or as a terminal's control codes."""
    return Text("".join(char if char.isprintable() else repr(char)[1:-1] for char in text))
