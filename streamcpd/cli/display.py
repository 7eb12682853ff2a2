"""Notes and a progress bar on standard error, while files are read."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

import click
from rich.console import Console
from rich.progress import DownloadColumn, Progress

from streamcpd.readings.observer import Observer
from streamcpd.report.terminal import printable

_LONG_WORK_SECONDS = 0.5


class Display(Observer):
    """The bar appears only on a terminal, and only once the work has proved long."""

    def __init__(self) -> None:
        super().__init__()
        self._started = time.monotonic()
        self._bar = Progress(
            *Progress.get_default_columns(),
            DownloadColumn(),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._task = self._bar.add_task("reading", total=None)

    def note(self, text: str) -> None:
        with self.aside():
            click.echo(printable(text), err=True)

    def progress(self, done: int, total: int | None) -> None:
        self._bar.update(self._task, completed=done, total=total)
        if sys.stderr.isatty() and time.monotonic() > self._started + _LONG_WORK_SECONDS:
            self._bar.start()

    def close(self) -> None:
        if self._bar.live.is_started:
            self._bar.stop()

    @contextmanager
    def aside(self) -> Iterator[None]:
        """Take the bar away while something else is printed."""
        shown = self._bar.live.is_started
        self.close()
        yield
        if shown:
            self._bar.start()
