"""Notes on readings that suggest a wrong guess."""

from collections.abc import Callable

from streamcpd.readings.batch import Readings
from streamcpd.readings.diagnostics import Diagnostic, FeedCheck
from streamcpd.readings.files.columns.missing_codes import SuspectedCodes


class Checks:
    """Files are checked at their end, when more is known. A pipe may never end."""

    def __init__(self, note: Callable[[str], None], is_live: bool) -> None:
        self._note, self._is_live = note, is_live
        self._check, self._suspects = FeedCheck(), SuspectedCodes()
        self._sensors: set[str] = set()
        self._said: set[str] = set()

    def observe(self, readings: Readings) -> None:
        self._suspects.observe(readings)
        standing = self._check.observe(readings, self._sensors)
        self._sensors.update(readings.sensors)
        # Later rows can show that sensors recur and values vary, but lost rows stay lost.
        self._say([d for d in standing if self._is_live or d.kind in ("late", "repeated_times")])

    def finish(self) -> None:
        self._say(self._check.finish())
        for note in self._suspects.notes():
            self._note(note)

    def _say(self, diagnostics: list[Diagnostic]) -> None:
        for kind, text, _ in diagnostics:
            if kind not in self._said:
                self._said.add(kind)
                self._note(text)
