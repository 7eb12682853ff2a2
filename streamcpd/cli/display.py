"""Notes and progress bars on standard error."""

import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import click
from rich.console import Console
from rich.progress import DownloadColumn, Progress, SpinnerColumn, TimeElapsedColumn

from streamcpd._common.text import printable
from streamcpd.readings.observer import Observer

_LONG_WORK_SECONDS = 0.5
_QUIET_SECONDS = 15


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


class TaskProgress:
    """A bar on a terminal. Elsewhere, a line now and then once the work has proved long.

    `words` has places for how many tasks are done, and how many there are.
    """

    def __init__(self, sizes: Sequence[int], words: str) -> None:
        self._done, self._count, self._last_line = 0, len(sizes), time.monotonic()
        self._pattern = words
        self._bar = Progress(
            SpinnerColumn(),
            *Progress.get_default_columns()[:3],
            TimeElapsedColumn(),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._task = self._bar.add_task(self._words(), total=sum(sizes))
        self._on_terminal = self._bar.console.is_terminal
        if self._on_terminal:
            self._bar.start()

    @contextmanager
    def past(self, size: int) -> Iterator[None]:
        """Count a task as done, with the bar out of the way while its results are printed."""
        self._done += 1
        self._bar.update(self._task, advance=size, description=self._words())
        if not sys.stdout.seekable():  # What goes to a file cannot run into the bar.
            self.close()
        yield
        if self._on_terminal:
            self._bar.start()
        elif self._done < self._count and time.monotonic() > self._last_line + _QUIET_SECONDS:
            self._last_line = time.monotonic()
            self._bar.console.print(self._words())

    def close(self) -> None:
        if self._bar.live.is_started:
            self._bar.stop()

    def _words(self) -> str:
        return self._pattern.format(f"{self._done:,}", f"{self._count:,}")
