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
    counted, dated = (
        _Simulation(msgspec.structs.replace(settings, maintenance=())),
        _Simulation(settings),
    )
    for alert in alerts:
        simulation = dated if isinstance(alert.time, str) else counted
        simulation.events.append(
            _Event(found_at(alert), partial(simulation.tracker.add_alert, alert))
        )
    for silence, found, ended in gaps:
        dated.events.append(_Event(found, partial(dated.tracker.add_silence, silence)))
        if ended is not None:
            ending = partial(dated.tracker.end_silence, silence.sensor, silence.channel)
            dated.events.append(_Event(ended, ending))
    return dated.run(end) + counted.run(-math.inf)


class _Simulation:
    def __init__(self, settings: IncidentSettings) -> None:
        self.tracker = Tracker(settings)
        self.events: list[_Event] = []
        self._windows = settings.maintenance
        self._unmuting = math.inf
        self._latest: dict[str, Incident] = {}

    def run(self, end: float) -> list[Incident]:
        if not self.events:
            return []
        for time, happen in sorted(self.events, key=lambda event: event.time):
            self._run_until(time)
            happen(time)
            self._move_to(time)
        self._run_until(end := max(end, time))
        while waits := [i.publish_due for i in self.tracker.incidents.values() if i.publish_due]:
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
