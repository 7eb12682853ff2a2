"""Which faults are one incident, and when an incident is published and resolved.

Faults are one incident if there is a moment at which they could all have begun. Each is taken to
have begun within half of `group_window`, plus 1.5 of its sensor's steps, of its stated start.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from hashlib import blake2b
from typing import NamedTuple

from streamcpd.change import SEVERITIES, Change
from streamcpd.incidents.fault import Fault, Reason, found_at
from streamcpd.incidents.incident import Incident, Page, Quiet, Tracked
from streamcpd.incidents.mutes import muted_until
from streamcpd.incidents.settings import IncidentSettings
from streamcpd.incidents.silence import Silence
from streamcpd.text import matches

_DATING_STEPS = 1.5
# An incident that keeps growing pages after 3, 9, 27 and then every 27 times `group_wait`.
_BACK_OFF, _MOST_BACK_OFFS = 3, 3


class Series(NamedTuple):
    sensor: str
    channel: str | None
    is_silence: bool


class Member(NamedTuple):
    fault: Fault
    incident: Tracked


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
        self._series: dict[Series, list[Member]] = defaultdict(list)
        members = [Member(f, each) for each in self.incidents.values() for f in each.faults]
        for member in sorted(members, key=lambda member: member.fault.serial):
            self._series[_series(member.fault)].append(member)
        self._serial = max((member.fault.serial for member in members), default=0)

    def configure(self, settings: IncidentSettings) -> None:
        if settings is not self._settings:
            self._settings, self.next_due = settings, -math.inf

    def add_alert(self, change: Change, now: float, clock_lag: float = 0.0) -> None:
        """`clock_lag` is how far the sensor's clock is known to be behind."""
        earlier = self._series.get(Series(change.stream, change.channel, False), [])
        if change.returns_from:
            self._undo(earlier, change.returns_from, now)
        elif change.severity == "info" or change.muted:
            if any(fault.ended is None for fault, _ in earlier):
                earlier[-1].fault.minor_alerts.append(change.id)
                self._changed.add(earlier[-1].incident.serial)
        elif all((f.id, f.severity) != (change.id, change.severity) for f, _ in earlier):
            fault = Fault.of_alert(change)
            age = now - found_at(change) - clock_lag
            is_old = fault.clock and age > self._settings.stale_after
            self._add(fault, now, "old" if is_old else None)

    def add_silence(self, silence: Silence, now: float) -> None:
        """One that is already known is passed over, also if it has been accepted."""
        if not self._lasting_silence(silence.sensor, silence.channel):
            self._add(Fault.of_silence(silence), now, None)

    def end_silence(self, sensor: str, channel: str | None, now: float) -> None:
        if member := self._lasting_silence(sensor, channel):
            member.fault.silent_row = None
            self._end(member, "returned", now)
            self._touch(member.incident, now)

    def silences(self) -> list[Fault]:
        """Those that still last."""
        latest = (members[-1].fault for members in self._series.values())
        return [fault for fault in latest if fault.silent_row is not None]

    def accept(self, incident_id: str, now: float) -> None:
        for incident in self.incidents.values():
            if incident.id == incident_id:
                self._end_all(incident, "accepted", now)

    def reset(self, pattern: str, now: float) -> None:
        """These sensors learn anew, so no all-clear will come for their changes."""
        for member in self._members_of(pattern):
            if not member.fault.is_silence:
                self._end(member, "reset", now)

    def retire(self, pattern: str, now: float) -> None:
        for member in self._members_of(pattern):
            self._end(member, "retired", now)

    def set_muted(self, patterns: Mapping[str, float], now: float) -> None:
        """Say which sensors are muted now. A fault that has outlasted its mute pages after all."""
        if patterns == self._muted:
            return
        self._muted = patterns
        for incident in self.incidents.values():
            standing = (fault for fault in incident.faults if fault.ended is None)
            if incident.quiet == "muted" and not all(map(self._is_muted, standing)):
                incident.quiet, incident.news_due = None, now + self._settings.group_wait
                self._touch(incident, now)

    def advance(self, now: float) -> list[Revision]:
        """Return what is due to be published."""
        if now < self.next_due:
            return []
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
        self._serial = fault.serial = self._serial + 1
        incident = self._incident_for(fault, quiet or ("muted" if self._is_muted(fault) else None))
        incident.faults.append(fault)
        incident.standing += 1
        incident.grown = now
        due = self._news_due(incident, fault, now)
        incident.news_due = due if incident.news_due is None else min(due, incident.news_due)
        self._series[_series(fault)].append(Member(fault, incident))
        self._touch(incident, now)

    def _incident_for(self, fault: Fault, quiet: Quiet | None) -> Tracked:
        site = self._settings.site(fault.sensor)
        reach = self._settings.group_window / 2 + _DATING_STEPS * fault.step
        earliest, latest = fault.start - reach, fault.start + reach
        # A fault that comes again after it was undone is a new incident, however soon.
        left = {each.serial for f, each in self._series.get(_series(fault), ()) if f.ended}
        for each in reversed(self.incidents.values()):
            if (
                earliest <= each.latest
                and each.earliest <= latest
                and each.resolved is None
                and each.serial not in left
                and (each.site, each.quiet) == (site, quiet)
                and each.faults[0].clock == fault.clock
                and each.faults[0].is_silence == fault.is_silence
            ):
                each.earliest, each.latest = max(each.earliest, earliest), min(each.latest, latest)
                return each
        new = Tracked(serial=fault.serial, site=site, quiet=quiet, earliest=earliest, latest=latest)
        self.incidents[new.serial] = new
        return new

    def _news_due(self, incident: Tracked, fault: Fault, now: float) -> float:
        wait, pages = self._settings.group_wait, incident.pages
        if not pages or SEVERITIES.index(fault.severity) > SEVERITIES.index(pages[-1].severity):
            return now + wait
        pause = wait * _BACK_OFF ** min(len(pages), _MOST_BACK_OFFS)
        return max(now + wait, pages[-1].time + pause)

    def _undo(self, members: list[Member], alert: str, now: float) -> None:
        """End the fault of `alert` and all later ones. An unknown alert is older than them all."""
        first = 0
        for place, (fault, _) in enumerate(members):
            if alert == fault.id or alert in fault.minor_alerts:
                first = place if alert == fault.id else place + 1
                break
        for member in members[first:]:
            self._end(member, "returned", now)

    def _end_all(self, incident: Tracked, reason: Reason, now: float) -> None:
        for fault in incident.faults:
            self._end(Member(fault, incident), reason, now)

    def _end(self, member: Member, reason: Reason, now: float) -> None:
        fault, incident = member
        if fault.ended:
            return
        fault.ended = reason
        incident.standing -= 1
        # An incident has returned only if every one of its faults has.
        if reason != "returned" or incident.reason is None:
            incident.reason = reason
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
            self._end_all(incident, "accepted_by_time", now)
        if not incident.standing:
            incident.resolved = now
            incident.revision += 1
            yield Revision(incident.public(self._link_base), list(incident.pages))

    def _announce(self, incident: Tracked, now: float) -> Revision:
        if not incident.revision:
            first = min(incident.faults, key=lambda fault: (fault.start, fault.id))
            incident.id = blake2b(first.id.encode(), digest_size=6).hexdigest()
        if not (incident.quiet or incident.pages) and all(map(self._is_muted, incident.faults)):
            incident.quiet = "muted"
        incident.news_due = None
        incident.revision += 1
        public = incident.public(self._link_base)
        if not incident.quiet:
            named = {sensor for page in incident.pages for sensor in page.sensors}
            new = [sensor for sensor in public.sensors if sensor not in named]
            page = Page(now, public.severity, public.lead.sensor, public.summary, new)
            incident.pages.append(page)
        return Revision(public, list(incident.pages))

    def _forget(self, incident: Tracked) -> None:
        del self.incidents[incident.serial]
        for series in set(map(_series, incident.faults)):
            self._series[series] = [m for m in self._series[series] if m.incident is not incident]
            if not self._series[series]:
                del self._series[series]

    def _touch(self, incident: Tracked, now: float) -> None:
        self._changed.add(incident.serial)
        due = now if incident.resolved is not None else self._due(incident)
        self.next_due = min(self.next_due, due)

    def _is_muted(self, fault: Fault) -> bool:
        return muted_until(fault.sensor, self._muted or {}) is not None

    def _lasting_silence(self, sensor: str, channel: str | None) -> Member | None:
        members = self._series.get(Series(sensor, channel, True))
        return members[-1] if members and members[-1].fault.silent_row is not None else None

    def _members_of(self, pattern: str) -> Iterator[Member]:
        for series, members in self._series.items():
            if matches(series.sensor, pattern):
                yield from members


def _series(fault: Fault) -> Series:
    return Series(fault.sensor, fault.channel, fault.is_silence)
