"""The incidents that the service would have had, with the readings' times as its clock."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import msgspec

from streamcpd.change import Change
from streamcpd.incidents.fault import found_at
from streamcpd.incidents.gaps import Gap
from streamcpd.incidents.incident import Incident
from streamcpd.incidents.mutes import muted_patterns
from streamcpd.incidents.settings import IncidentSettings
from streamcpd.incidents.tracker import Tracker


class _Event(NamedTuple):
    time: float
    happen: Callable[[float], None]


def past_incidents(
    settings: IncidentSettings,
    alerts: Iterable[Change],
    gaps: Iterable[Gap] = (),
    end: float = -math.inf,
) -> list[Incident]:
    """The last revision of each incident up to `end`. Alerts and gaps may be in any order."""
    # Plain counts are another axis, on which maintenance windows mean nothing.
    counted, dated = _Player(msgspec.structs.replace(settings, maintenance=())), _Player(settings)
    for alert in alerts:
        player = dated if isinstance(alert.time, str) else counted
        player.events.append(_Event(found_at(alert), partial(player.tracker.add_alert, alert)))
    for silence, found, ended in gaps:
        dated.events.append(_Event(found, partial(dated.tracker.add_silence, silence)))
        if ended is not None:
            ending = partial(dated.tracker.end_silence, silence.sensor, silence.channel)
            dated.events.append(_Event(ended, ending))
    return dated.play(end) + counted.play(-math.inf)


class _Player:
    def __init__(self, settings: IncidentSettings) -> None:
        self.tracker = Tracker(settings)
        self.events: list[_Event] = []
        self._windows = settings.maintenance
        self._unmuting = math.inf
        self._latest: dict[str, Incident] = {}

    def play(self, end: float) -> list[Incident]:
        if not self.events:
            return []
        for time, happen in sorted(self.events, key=lambda event: event.time):
            self._run_until(time)
            happen(time)
            self._move_to(time)
        self._run_until(end := max(end, time))
        while waits := [i.news_due for i in self.tracker.incidents.values() if i.news_due]:
            self._run_until(end := max(end, *waits))
        return list(self._latest.values())

    def _run_until(self, now: float) -> None:
        while -math.inf < (due := min(self.tracker.next_due, self._unmuting)) < now:
            self._move_to(due)
        self._move_to(now)

    def _move_to(self, now: float) -> None:
        muted = muted_patterns(now, self._windows)
        self._unmuting = min(muted.values(), default=math.inf)
        self.tracker.set_muted(muted, now)
        self._latest |= {incident.id: incident for incident, _ in self.tracker.advance(now)}
