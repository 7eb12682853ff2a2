"""The tracked incidents, their faults by series, and the moves of faults between incidents."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator

from msgspec.structs import replace

from streamcpd.incidents.fault import Fault, SeriesKey
from streamcpd.incidents.grouping import by_group_key, clusters, regroup
from streamcpd.incidents.incident import GroupKey, IncidentState


class Registry:
    def __init__(self, incidents: Iterable[IncidentState]) -> None:
        self.incidents = {each.serial: each for each in sorted(incidents, key=lambda i: i.serial)}
        self.faults: dict[SeriesKey, list[Fault]] = defaultdict(list)
        """In the order of their arrival."""
        self.changed: set[int] = set()
        """The serials of the incidents that are to be stored again."""
        self._incident_of: dict[int, IncidentState] = {}
        self._invalid = dict.fromkeys(self.incidents, -math.inf)
        """By an incident's serial, the `since` of `invalidate`."""
        owners = [each for each in self.incidents.values() if not each.is_merged]
        self._spans = {each.serial: each.span for each in owners}
        """Of the incidents that are not merged. Working them all out at each change is slow."""
        members = [(fault, each) for each in owners for fault in each.faults]
        for fault, incident in sorted(members, key=lambda member: member[0].serial):
            self.faults[fault.series].append(fault)
            self._incident_of[fault.serial] = incident
        self._serial = max([0, *self.incidents, *self._incident_of])

    def incident_of(self, fault: Fault) -> IncidentState:
        return self._incident_of[fault.serial]

    def add(self, fault: Fault, group_key: GroupKey) -> IncidentState:
        """Return the unpublished incident in which it waits for `regroup`."""
        earlier = self.faults[fault.series]
        # It comes after those of its series that have ended, also if a clock says otherwise.
        ends = (math.nextafter(each.end, math.inf) for each in earlier if each.ended)
        fault.serial, fault.found = self._next_serial(), max([fault.found, *ends])
        earlier.append(fault)
        pending = self._incident_of[fault.serial] = self._new_incident(group_key)
        pending.add(fault)
        self._spans[pending.serial] = pending.span
        self.invalidate(pending, fault.found)
        return pending

    def invalidate(self, incident: IncidentState, since: float) -> None:
        """Have `regroup` place again the faults near `incident` that were found from `since` on."""
        self._invalid[incident.serial] = min(self._invalid.get(incident.serial, math.inf), since)

    def regroup(self) -> Iterator[tuple[IncidentState, list[Fault]]]:
        """Yield each incident that changes, with the faults that it has yet to publish."""
        invalid, self._invalid = self._invalid, {}
        for cluster in clusters(self._spans, invalid) if invalid else ():
            since = min(invalid[serial] for serial in invalid.keys() & cluster)
            for incidents in by_group_key([self.incidents[serial] for serial in cluster]):
                yield from self._regroup(incidents, since)

    def _regroup(
        self, incidents: list[IncidentState], since: float
    ) -> Iterator[tuple[IncidentState, list[Fault]]]:
        group_key = incidents[0].group_key
        for former, faults in list(regroup(incidents, since)):
            incident = former or self._new_incident(group_key)
            if faults:
                yield incident, self._assign(incident, faults)
            elif incident.revision:
                self._mark_merged(incident)
                yield incident, []
            else:
                del self.incidents[incident.serial], self._spans[incident.serial]
                self.changed.add(incident.serial)

    def forget(self, incident: IncidentState) -> None:
        del self.incidents[incident.serial]
        self._spans.pop(incident.serial, None)
        for fault in () if incident.is_merged else incident.faults:
            del self._incident_of[fault.serial]
            self.faults[fault.series].remove(fault)
            if not self.faults[fault.series]:
                del self.faults[fault.series]

    def _assign(self, incident: IncidentState, faults: list[Fault]) -> list[Fault]:
        """Return the faults to publish: the ones that it gains, or all if it only loses some."""
        told = {fault.serial for fault in incident.faults if incident.revision}
        if not incident.revision:
            incident.publish_due = None
        incident.replace_faults(faults)
        self._spans[incident.serial] = incident.span
        self._incident_of |= dict.fromkeys((fault.serial for fault in faults), incident)
        return [fault for fault in faults if fault.serial not in told] or faults

    def _mark_merged(self, incident: IncidentState) -> None:
        copies = [replace(each, ended="merged", silent_row=None) for each in incident.faults]
        incident.replace_faults(copies)
        del self._spans[incident.serial]
        incident.publish_due = None

    def _new_incident(self, group_key: GroupKey) -> IncidentState:
        new = IncidentState(serial=self._next_serial(), site=group_key.site, quiet=group_key.quiet)
        self.incidents[new.serial] = new
        return new

    def _next_serial(self) -> int:
        self._serial += 1
        return self._serial
