"""When an incident is published and resolved. `grouping.py` says which faults it has."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from hashlib import blake2b
from typing import NamedTuple

from msgspec.structs import replace

from streamcpd.change import SEVERITIES, Change, Severity
from streamcpd.incidents.fault import Fault, Reason, Series, found_at
from streamcpd.incidents.grouping import pools, regroup
from streamcpd.incidents.incident import Incident, Page, Pool, Quiet, Tracked
from streamcpd.incidents.mutes import muted_until
from streamcpd.incidents.settings import IncidentSettings
from streamcpd.incidents.silence import Silence
from streamcpd.text import matches

# An incident that keeps growing pages after 3, 9, 27 and then every 27 times `group_wait`.
_BACK_OFF, _MOST_BACK_OFFS = 3, 3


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
        incidents: Iterable[Tracked] = (),
        link_base: str | None = None,
    ) -> None:
        self.incidents = {each.serial: each for each in sorted(incidents, key=lambda i: i.serial)}
        self.next_due = -math.inf
        """`advance` has nothing to do before this time."""
        self._settings = settings
        self._link_base = link_base
        self._muted: Mapping[str, float] | None = None
        self._changed: set[int] = set()
        self._series: dict[Series, list[Fault]] = defaultdict(list)
        self._incident_of: dict[int, Tracked] = {}
        self._inboxes: dict[Pool, Tracked] = {}
        """Unpublished incidents, in which new faults wait to be grouped."""
        self._regroup_since = -math.inf
        owners = [each for each in self.incidents.values() if not each.is_merged]
        members = [(fault, each) for each in owners for fault in each.faults]
        for fault, incident in sorted(members, key=lambda member: member[0].serial):
            self._series[fault.series].append(fault)
            self._incident_of[fault.serial] = incident
        self._serial = max([0, *self.incidents, *self._incident_of])

    def configure(self, settings: IncidentSettings) -> None:
        if settings is not self._settings:
            self._settings, self.next_due = settings, -math.inf

    def add_alert(self, change: Change, now: float, clock_lag: float = 0.0) -> None:
        """`clock_lag` is how far the sensor's clock is known to be behind."""
        earlier = self._series.get(Series(change.stream, change.channel, False), [])
        if change.returns_from:
            self._undo(earlier, change, now)
        elif change.severity == "info" or change.muted:
            if any(fault.ended is None for fault in earlier):
                earlier[-1].minor_alerts.append(change.id)
                self._changed.add(self._incident_of[earlier[-1].serial].serial)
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
            self._touch(self._incident_of[fault.serial], now)

    def silences(self) -> list[Fault]:
        """Those that still last."""
        latest = (faults[-1] for faults in self._series.values())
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
            standing = (fault for fault in incident.faults if fault.ended is None)
            if incident.quiet == "muted" and not all(map(self._is_muted, standing)):
                self._set_quiet(incident, None)
                incident.news_due = now + self._settings.group_wait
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
            Revision(each.public(self._link_base), list(each.pages))
            for each in self.incidents.values()
            if each.revision and is_open == (each.resolved is None)
        ]

    @property
    def has_changed(self) -> bool:
        return bool(self._changed)

    def take_changed(self) -> dict[int, Tracked | None]:
        """The incidents that changed since the last call, by serial; None for one that is gone."""
        changed, self._changed = self._changed, set()
        return {serial: self.incidents.get(serial) for serial in changed}

    def _add(self, fault: Fault, now: float, quiet: Quiet | None) -> None:
        earlier = self._series[fault.series]
        fault.serial, fault.arrived = self._next_serial(), now
        fault.window = self._settings.group_window
        # It comes after those of its series that have ended, also if a clock says otherwise.
        ends = (math.nextafter(each.end, math.inf) for each in earlier if each.ended)
        fault.found = max([fault.found, *ends])
        earlier.append(fault)
        quiet = quiet or ("muted" if self._is_muted(fault) else None)
        pool = Pool(self._settings.site(fault.sensor), quiet, fault.clock, fault.is_silence)
        if pool not in self._inboxes:
            self._inboxes[pool] = self._new_incident(pool)
        inbox = self._incident_of[fault.serial] = self._inboxes[pool]
        inbox.add(fault)
        self._schedule(inbox, fault, now)
        self._regroup_since = min(self._regroup_since, fault.found)
        self._touch(inbox, now)

    def _escalate(self, fault: Fault, worse: Fault, now: float) -> None:
        fault.severity, fault.sentence, fault.after = worse.severity, worse.sentence, worse.after
        incident = self._incident_of[fault.serial]
        incident.grown = now
        self._schedule(incident, fault, now)
        self._touch(incident, now)

    def _regroup(self, now: float) -> None:
        since, self._regroup_since = self._regroup_since, math.inf
        self._inboxes.clear()
        for incidents in pools(self.incidents.values()) if since < math.inf else ():
            pool = incidents[0].pool
            for incident, faults in list(regroup(incidents, since)):
                if faults:
                    self._assign(incident or self._new_incident(pool), faults, now)
                elif incident:
                    self._dissolve(incident, now)

    def _assign(self, incident: Tracked, faults: list[Fault], now: float) -> None:
        if incident.revision:
            former = {fault.serial for fault in incident.faults}
            news = [fault for fault in faults if fault.serial not in former] or faults
        else:
            incident.news_due, news = None, faults
        incident.replace_faults(faults)
        self._incident_of |= dict.fromkeys((fault.serial for fault in faults), incident)
        for fault in news:
            self._schedule(incident, fault, fault.arrived)
        self._touch(incident, now)

    def _dissolve(self, incident: Tracked, now: float) -> None:
        """Other incidents have taken all of its faults."""
        if incident.revision:
            copies = [replace(each, ended="merged", silent_row=None) for each in incident.faults]
            incident.replace_faults(copies)
            incident.news_due = None
            self._touch(incident, now)
        else:
            del self.incidents[incident.serial]
            self._changed.add(incident.serial)

    def _new_incident(self, pool: Pool) -> Tracked:
        new = Tracked(serial=self._next_serial(), site=pool.site, quiet=pool.quiet)
        self.incidents[new.serial] = new
        return new

    def _next_serial(self) -> int:
        self._serial += 1
        return self._serial

    def _set_quiet(self, incident: Tracked, quiet: Quiet | None) -> None:
        """That puts it in another pool, whose incidents its faults may fit."""
        incident.quiet = quiet
        self._regroup_since = min(self._regroup_since, *(each.found for each in incident.faults))

    def _schedule(self, incident: Tracked, news: Fault, known: float) -> None:
        """Set a time to publish `news`, which the tracker has had since `known`."""
        wait, pages = self._settings.group_wait, incident.pages
        due = known + wait
        if pages and not _is_worse(news, pages[-1].severity):
            due = max(due, pages[-1].time + wait * _BACK_OFF ** min(len(pages), _MOST_BACK_OFFS))
        incident.news_due = due if incident.news_due is None else min(due, incident.news_due)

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
                self._end(fault, reason, now, end=self._incident_of[fault.serial].last_found)

    def _end(self, fault: Fault, reason: Reason, now: float, end: float) -> None:
        if fault.ended:
            return
        fault.ended, fault.end = reason, max(end, fault.found)
        incident = self._incident_of[fault.serial]
        incident.standing -= 1
        incident.note_end(reason)
        if fault.end < incident.last_found:  # Later faults joined it while this seemed to stand.
            self._regroup_since, self.next_due = min(self._regroup_since, fault.end), -math.inf
        self._touch(incident, now)

    def _due(self, incident: Tracked) -> float:
        keep = self._settings.accept_after
        if incident.resolved is not None:
            # It is kept, so that its alerts and silences are known when they are named again.
            lasts = any(fault.silent_row is not None for fault in incident.faults)
            return math.inf if lasts else incident.resolved + keep
        if incident.revision and not incident.standing:
            return -math.inf
        return incident.grown + keep if incident.news_due is None else incident.news_due

    def _advance(self, incident: Tracked, now: float) -> Iterator[Revision]:
        self._changed.add(incident.serial)
        if incident.resolved is not None:
            self._forget(incident)
            return
        if incident.news_due is not None:
            yield self._announce(incident, now)
        else:
            self._close(incident.faults, "accepted_by_time", now)
        if not incident.standing:
            incident.resolved = now
            incident.revision += 1
            yield Revision(incident.public(self._link_base), list(incident.pages))

    def _announce(self, incident: Tracked, now: float) -> Revision:
        if not incident.revision:
            incident.id = self._new_id(incident)
        if not (incident.quiet or incident.pages) and all(map(self._is_muted, incident.faults)):
            self._set_quiet(incident, "muted")
        incident.news_due = None
        incident.revision += 1
        public = incident.public(self._link_base)
        if not incident.quiet:
            named = {sensor for page in incident.pages for sensor in page.sensors}
            new = [sensor for sensor in public.sensors if sensor not in named]
            page = Page(now, public.severity, public.lead.sensor, public.summary, new)
            incident.pages.append(page)
        return Revision(public, list(incident.pages))

    def _new_id(self, incident: Tracked) -> str:
        """A hash of its first fault's id. That fault may have named another, and then moved."""
        name = min(incident.faults, key=lambda fault: (fault.start, fault.id)).id
        taken = {each.id for each in self.incidents.values()}
        while (name := blake2b(name.encode(), digest_size=6).hexdigest()) in taken:
            pass
        return name

    def _forget(self, incident: Tracked) -> None:
        del self.incidents[incident.serial]
        for fault in () if incident.is_merged else incident.faults:
            del self._incident_of[fault.serial]
            self._series[fault.series].remove(fault)
            if not self._series[fault.series]:
                del self._series[fault.series]

    def _touch(self, incident: Tracked, now: float) -> None:
        self._changed.add(incident.serial)
        due = now if incident.resolved is not None else self._due(incident)
        self.next_due = min(self.next_due, due)

    def _is_muted(self, fault: Fault) -> bool:
        return muted_until(fault.sensor, self._muted or {}) is not None

    def _lasting_silence(self, sensor: str, channel: str | None) -> Fault | None:
        faults = self._series.get(Series(sensor, channel, True))
        return faults[-1] if faults and faults[-1].silent_row is not None else None

    def _faults_of(self, pattern: str) -> Iterator[Fault]:
        for series, faults in self._series.items():
            if matches(series.sensor, pattern):
                yield from faults


def _is_worse(fault: Fault, severity: Severity) -> bool:
    return SEVERITIES.index(fault.severity) > SEVERITIES.index(severity)
