"""Work that must not keep the next question waiting."""

import threading
from collections.abc import Callable

from streamcpd.errors import StreamcpdError

_RETRY_SECONDS = 5


class BackgroundTask:
    """Runs `work` in a thread after each `request`. Requests made meanwhile share one more run.

    Work that fails is tried again until it succeeds.
    """

    def __init__(self, work: Callable[[], None]) -> None:
        self.problem: str | None = None
        """Why the last run failed."""
        self._work = work
        self._changed = threading.Condition()
        self._requested = self._done = 0
        self._closed = False
        threading.Thread(target=self._run, daemon=True).start()

    @property
    def busy(self) -> bool:
        return self._done < self._requested

    def request(self) -> None:
        with self._changed:
            self._requested += 1
            self._changed.notify_all()

    def wait(self) -> None:
        """Return once every request is done, or the work has failed."""
        with self._changed:
            self._changed.wait_for(lambda: not self.busy or self.problem)

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def _run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self.busy or self._closed)
                if self._closed:
                    return
                requested = self._requested
            problem = self._attempt()
            with self._changed:
                self.problem, self._done = problem, self._done if problem else requested
                self._changed.notify_all()
                if problem:
                    self._changed.wait(_RETRY_SECONDS)

    def _attempt(self) -> str | None:
        try:
            self._work()
        except Exception as error:  # shown on the page, where a dead thread would go unseen
            return str(error) if isinstance(error, StreamcpdError) else repr(error)
        return None
