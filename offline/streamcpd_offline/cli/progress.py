"""Progress through a list of series, on standard error."""

import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TimeElapsedColumn

from streamcpd.readings.series import Series

_QUIET_SECONDS = 15


class Headway:
    """A bar on a terminal. Elsewhere, a line now and then once the work has proved long."""

    def __init__(self, work: Sequence[Series]) -> None:
        self._done, self._count, self._last_line = 0, len(work), time.monotonic()
        self._bar = Progress(
            SpinnerColumn(),
            *Progress.get_default_columns()[:3],
            TimeElapsedColumn(),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._task = self._bar.add_task(self._words(), total=sum(each.values.size for each in work))
        self._on_terminal = self._bar.console.is_terminal
        if self._on_terminal:
            self._bar.start()

    @contextmanager
    def past(self, series: Series) -> Iterator[None]:
        """Count `series` as done, with the bar out of the way while its changes are printed."""
        self._done += 1
        self._bar.update(self._task, advance=series.values.size, description=self._words())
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
        return f"segmented {self._done:,} of {self._count:,} series"
