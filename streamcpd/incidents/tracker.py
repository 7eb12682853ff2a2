"""When an incident is published and resolved. `grouping.py` says which faults it has."""

import math
from collections.abc import Iterable, Iterator, Mapping
from hashlib import blake2b
from typing import NamedTuple

from streamcpd._common.text import matches
from streamcpd.change import SEVERITIES, Change, Severity
from streamcpd.incidents.fault import Fault, Reason, SeriesKey, found_at
from streamcpd.incidents.incident import GroupKey, Incident, IncidentState, Page, Quiet
from streamcpd.incidents.mutes import muted_until
from streamcpd.incidents.registry import Registry
from streamcpd.incidents.settings import IncidentSettings
from streamcpd.incidents.silence import Silence

# An incident that keeps growing pages after 3, 9, 27 and then every 27 times `group_wait`.
_BACK_OFF, _MAX_BACK_OFFS = 3, 3


class Revision(NamedTuple):
    """An incident to publish. It pages nobody if `pages` is empty."""

    incident: Incident
    pages: list[Page]


class Tracker:
    """Every call is told the time, as `now`, which should not run backwards.

    `incidents` is all of its state, and `take_changed` says what of that to store again.
    """

    def __init__(
        self,
        settings: IncidentSettings,
        incidents: Iterable[IncidentState] = (),
        base_url: str | None = None,
    ) -> None:
        self._registry = Registry(incidents)
        self.incidents = self._registry.incidents
        self._ids = {each.id for each in self.incidents.values()}
        self.next_due = -math.inf
        """`advance` has nothing to do before this time."""
        self._settings = settings
        self._base_url = base_url
        self._muted: Mapping[str, float] | None = None

    def configure(self, settings: IncidentSettings) -> None:
        if settings is not self._settings:
            self._settings, self.next_due = settings, -math.inf

    def add_alert(self, change: Change, now: float, clock_lag: float = 0.0) -> None:
        """`clock_lag` is how far the sensor's clock is known to be behind."""
        earlier = self._registry.faults.get(SeriesKey(change.stream, change.channel, False), [])
        if change.returns_from:
            self._undo(earlier, change, now)
        elif change.severity == "info" or change.muted:
            if any(fault.ended is None for fault in earlier):
                earlier[-1].minor_alerts.append(change.id)
                self._registry.changed.add(self._registry.incident_of(earlier[-1]).serial)
        else:
            fault = Fault.of_alert(change)
            known = [each for each in earlier if each.id == fault.id]
            if known and not _is_worse(fault, known[-1].severity):
                return
            if known and known[-1].ended is None:
                self._escalate(known[-1], fault, now)
            else:
                is_old = fault.clock and now - fault.found - clock_lag > self._settings.stale_after
                self._add(fault, now, "old" if is_old else None)

    def add_silence(self, silence: Silence, now: float) -> None:
        """One that is already known is passed over, also if it has been accepted."""
        if not self._lasting_silence(silence.sensor, silence.channel):
            self._add(Fault.of_silence(silence), now, None)

    def end_silence(self, sensor: str, channel: str | None, now: float) -> None:
        if fault := self._lasting_silence(sensor, channel):
            fault.silent_row = None
            self._end(fault, "returned", now, end=now)
            self._touch(self._registry.incident_of(fault), now)

    def silences(self) -> list[Fault]:
        """Those that still last."""
        latest = (faults[-1] for faults in self._registry.faults.values())
        return [fault for fault in latest if fault.silent_row is not None]

    def accept(self, incident_id: str, now: float) -> None:
        self._regroup(now)
        for incident in self.incidents.values():
            if incident.id == incident_id:
                self._close(incident.faults, "accepted", now)

    def reset(self, pattern: str, now: float) -> None:
        """These sensors learn anew, so no all-clear will come for their changes."""
        self._regroup(now)
        self._close((f for f in self._faults_of(pattern) if not f.is_silence), "reset", now)

    def retire(self, pattern: str, now: float) -> None:
        self._regroup(now)
        self._close(self._faults_of(pattern), "retired", now)

    def set_muted(self, patterns: Mapping[str, float], now: float) -> None:
        """Say which sensors are muted now. A fault that has outlasted its mute pages after all."""
        if patterns == self._muted:
            return
        self._muted = patterns
        self._regroup(now)
        for incident in self.incidents.values():
            active = (fault for fault in incident.faults if fault.ended is None)
            if incident.quiet == "muted" and not all(map(self._is_muted, active)):
                self._set_quiet(incident, None)
                incident.publish_due = now + self._settings.group_wait
                self._touch(incident, now)

    def advance(self, now: float) -> list[Revision]:
        """Return what is due to be published."""
        if now < self.next_due:
            return []
        self._regroup(now)
        revisions: list[Revision] = []
        for incident in list(self.incidents.values()):
            if self._due(incident) <= now:
                revisions += self._advance(incident, now)
        self.next_due = min(map(self._due, self.incidents.values()), default=math.inf)
        return revisions

    def published(self, is_open: bool) -> list[Revision]:
        """The open, or else the resolved, incidents that have had a revision, as they are now."""
        return [
            Revision(each.public(self._base_url), list(each.pages))
            for each in self.incidents.values()
            if each.revision and is_open == (each.resolved is None)
        ]

    @property
    def has_changed(self) -> bool:
        return bool(self._registry.changed)

    def take_changed(self) -> dict[int, IncidentState | None]:
        """The incidents that changed since the last call, by serial; None for one that is gone."""
        changed, self._registry.changed = self._registry.changed, set()
        return {serial: self.incidents.get(serial) for serial in changed}

    def _add(self, fault: Fault, now: float, quiet: Quiet | None) -> None:
        fault.arrived, fault.window = now, self._settings.group_window
        quiet = quiet or ("muted" if self._is_muted(fault) else None)
        group_key = GroupKey(
            self._settings.site(fault.sensor), quiet, fault.clock, fault.is_silence
        )
        incident = self._registry.add(fault, group_key)
        self._schedule(incident, fault, now)
        self._touch(incident, now)

    def _escalate(self, fault: Fault, worse: Fault, now: float) -> None:
        fault.severity, fault.sentence, fault.after = worse.severity, worse.sentence, worse.after
        incident = self._registry.incident_of(fault)
        incident.last_arrival = now
        self._schedule(incident, fault, now)
        self._touch(incident, now)

    def _regroup(self, now: float) -> None:
        for incident, news in self._registry.regroup():
            for fault in news:
                self._schedule(incident, fault, fault.arrived)
            self._touch(incident, now)

    def _set_quiet(self, incident: IncidentState, quiet: Quiet | None) -> None:
        """This changes its `group_key`, so its faults may fit other incidents."""
        incident.quiet = quiet
        self._registry.invalidate(incident, min(each.found for each in incident.faults))

    def _schedule(self, incident: IncidentState, news: Fault, known: float) -> None:
        """Set a time to publish `news`, which the tracker has had since `known`."""
        wait, pages = self._settings.group_wait, incident.pages
        due = known + wait
        if pages and not _is_worse(news, pages[-1].severity):
            due = max(due, pages[-1].time + wait * _BACK_OFF ** min(len(pages), _MAX_BACK_OFFS))
        incident.publish_due = (
            due if incident.publish_due is None else min(due, incident.publish_due)
        )

    def _undo(self, faults: list[Fault], all_clear: Change, now: float) -> None:
        """End the fault that it names and all later ones. An unknown alert is older than all."""
        alert, first = all_clear.returns_from, 0
        for place, fault in enumerate(faults):
            if alert == fault.id or alert in fault.minor_alerts:
                first = place if alert == fault.id else place + 1
                break
        for fault in faults[first:]:
            self._end(fault, "returned", now, end=found_at(all_clear))

    def _close(self, faults: Iterable[Fault], reason: Reason, now: float) -> None:
        """No reading dates such an end, so it is put just after all that its incident has."""
        for fault in faults:
            if fault.ended is None:
                self._end(fault, reason, now, end=self._registry.incident_of(fault).last_found)

    def _end(self, fault: Fault, reason: Reason, now: float, end: float) -> None:
        if fault.ended:
            return
        fault.ended, fault.end = reason, max(end, fault.found)
        incident = self._registry.incident_of(fault)
        incident.active_count -= 1
        incident.note_end(reason)
        if fault.end < incident.last_found:  # Later faults joined while this one seemed open.
            self._registry.invalidate(incident, fault.end)
            self.next_due = -math.inf
        self._touch(incident, now)

    def _due(self, incident: IncidentState) -> float:
        keep = self._settings.accept_after
        if incident.resolved is not None:
            # It is kept, so that its alerts and silences are known when they are named again.
            lasts = any(fault.silent_row is not None for fault in incident.faults)
            return math.inf if lasts else incident.resolved + keep
        if incident.revision and not incident.active_count:
            return -math.inf
        return (
            incident.last_arrival + keep if incident.publish_due is None else incident.publish_due
        )

    def _advance(self, incident: IncidentState, now: float) -> Iterator[Revision]:
        self._registry.changed.add(incident.serial)
        if incident.resolved is not None:
            self._registry.forget(incident)
            self._ids.discard(incident.id)
            return
        if incident.publish_due is not None:
            yield self._announce(incident, now)
        else:
            self._close(incident.faults, "accepted_by_time", now)
        if not incident.active_count:
            incident.resolved = now
            incident.revision += 1
            yield Revision(incident.public(self._base_url), list(incident.pages))

    def _announce(self, incident: IncidentState, now: float) -> Revision:
        if not incident.revision:
            incident.id = self._new_id(incident)
        if not (incident.quiet or incident.pages) and all(map(self._is_muted, incident.faults)):
            self._set_quiet(incident, "muted")
        incident.publish_due = None
        incident.revision += 1
        public = incident.public(self._base_url)
        if not incident.quiet:
            named = {sensor for page in incident.pages for sensor in page.sensors}
            new = [sensor for sensor in public.sensors if sensor not in named]
            page = Page(now, public.severity, public.lead.sensor, public.summary, new)
            incident.pages.append(page)
        return Revision(public, list(incident.pages))

    def _new_id(self, incident: IncidentState) -> str:
        """A hash of its first fault's id. That fault may have named another, and then moved."""
        name = min(incident.faults, key=lambda fault: (fault.start, fault.id)).id
        while (name := blake2b(name.encode(), digest_size=6).hexdigest()) in self._ids:
            pass
        self._ids.add(name)
        return name

    def _touch(self, incident: IncidentState, now: float) -> None:
        self._registry.changed.add(incident.serial)
        due = now if incident.resolved is not None else self._due(incident)
        self.next_due = min(self.next_due, due)

    def _is_muted(self, fault: Fault) -> bool:
        return muted_until(fault.sensor, self._muted or {}) is not None

    def _lasting_silence(self, sensor: str, channel: str | None) -> Fault | None:
        faults = self._registry.faults.get(SeriesKey(sensor, channel, True))
        return faults[-1] if faults and faults[-1].silent_row is not None else None

    def _faults_of(self, pattern: str) -> Iterator[Fault]:
        for series, faults in self._registry.faults.items():
            if matches(series.sensor, pattern):
                yield from faults


def _is_worse(fault: Fault, severity: Severity) -> bool:
    return SEVERITIES.index(fault.severity) > SEVERITIES.index(severity)
