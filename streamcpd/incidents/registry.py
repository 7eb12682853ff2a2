"""The tracked incidents, their faults by series, and the moves of faults between incidents."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator

from msgspec.structs import replace

from streamcpd.incidents.fault import Fault, Series
from streamcpd.incidents.grouping import pools, regroup
from streamcpd.incidents.incident import Pool, Tracked


class Registry:
    def __init__(self, incidents: Iterable[Tracked]) -> None:
        self.incidents = {each.serial: each for each in sorted(incidents, key=lambda i: i.serial)}
        self.faults: dict[Series, list[Fault]] = defaultdict(list)
        """In the order of their arrival."""
        self.changed: set[int] = set()
        """The serials of the incidents that are to be stored again."""
        self._incident_of: dict[int, Tracked] = {}
        self._inboxes: dict[Pool, Tracked] = {}
        self._regroup_since = -math.inf
        owners = [each for each in self.incidents.values() if not each.is_merged]
        members = [(fault, each) for each in owners for fault in each.faults]
        for fault, incident in sorted(members, key=lambda member: member[0].serial):
            self.faults[fault.series].append(fault)
            self._incident_of[fault.serial] = incident
        self._serial = max([0, *self.incidents, *self._incident_of])

    def incident_of(self, fault: Fault) -> Tracked:
        return self._incident_of[fault.serial]

    def add(self, fault: Fault, pool: Pool) -> Tracked:
        """Return the unpublished incident in which it waits for `regroup`."""
        earlier = self.faults[fault.series]
        # It comes after those of its series that have ended, also if a clock says otherwise.
        ends = (math.nextafter(each.end, math.inf) for each in earlier if each.ended)
        fault.serial, fault.found = self._next_serial(), max([fault.found, *ends])
        earlier.append(fault)
        if pool not in self._inboxes:
            self._inboxes[pool] = self._new_incident(pool)
        inbox = self._incident_of[fault.serial] = self._inboxes[pool]
        inbox.add(fault)
        self.invalidate(fault.found)
        return inbox

    def invalidate(self, since: float) -> None:
        """Have `regroup` place again the faults that were found from `since` on."""
        self._regroup_since = min(self._regroup_since, since)

    def regroup(self) -> Iterator[tuple[Tracked, list[Fault]]]:
        """Yield each incident that changes, with the faults that it has yet to tell of."""
        since, self._regroup_since = self._regroup_since, math.inf
        self._inboxes.clear()
        for incidents in pools(self.incidents.values()) if since < math.inf else ():
            pool = incidents[0].pool
            for former, faults in list(regroup(incidents, since)):
                incident = former or self._new_incident(pool)
                if faults:
                    yield incident, self._assign(incident, faults)
                elif incident.revision:
                    self._mark_merged(incident)
                    yield incident, []
                else:
                    del self.incidents[incident.serial]
                    self.changed.add(incident.serial)

    def forget(self, incident: Tracked) -> None:
        del self.incidents[incident.serial]
        for fault in () if incident.is_merged else incident.faults:
            del self._incident_of[fault.serial]
            self.faults[fault.series].remove(fault)
            if not self.faults[fault.series]:
                del self.faults[fault.series]

    def _assign(self, incident: Tracked, faults: list[Fault]) -> list[Fault]:
        """Return those that are news: the ones that it gains, or all if it only loses some."""
        told = {fault.serial for fault in incident.faults if incident.revision}
        if not incident.revision:
            incident.news_due = None
        incident.replace_faults(faults)
        self._incident_of |= dict.fromkeys((fault.serial for fault in faults), incident)
        return [fault for fault in faults if fault.serial not in told] or faults

    def _mark_merged(self, incident: Tracked) -> None:
        copies = [replace(each, ended="merged", silent_row=None) for each in incident.faults]
        incident.replace_faults(copies)
        incident.news_due = None

    def _new_incident(self, pool: Pool) -> Tracked:
        new = Tracked(serial=self._next_serial(), site=pool.site, quiet=pool.quiet)
        self.incidents[new.serial] = new
        return new

    def _next_serial(self) -> int:
        self._serial += 1
        return self._serial
