"""Which faults are one incident.

Faults are taken in the order in which they were found, by the readings' own times. Each joins the
latest group that it fits, or begins one. The order in which they reach the tracker plays no part:
when one comes late, those that were found after it are placed again.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import accumulate, chain

import numpy as np

from streamcpd.incidents.fault import Fault, SeriesKey
from streamcpd.incidents.incident import IncidentState


class _Group:
    """Faults that could all have begun at any one moment from `earliest` to `latest`."""

    def __init__(self, faults: Iterable[Fault] = ()) -> None:
        self.faults: list[Fault] = []
        self.earliest, self.latest = -math.inf, math.inf
        self._last_end = -math.inf
        self._first_ends: dict[SeriesKey, float] = {}
        for fault in faults:
            self.add(fault)

    def fits(self, fault: Fault) -> bool:
        """A fault that comes again after it had ended is a new incident, however soon."""
        return (
            fault.earliest <= self.latest
            and self.earliest <= fault.latest
            and fault.found <= self._last_end
            and fault.found <= self._first_ends.get(fault.series, math.inf)
        )

    def add(self, fault: Fault) -> None:
        self.faults.append(fault)
        self.earliest = max(self.earliest, fault.earliest)
        self.latest = min(self.latest, fault.latest)
        self._last_end = max(self._last_end, fault.end)
        self._first_ends.setdefault(fault.series, fault.end)


def regroup(
    incidents: Sequence[IncidentState], since: float
) -> Iterator[tuple[IncidentState | None, list[Fault]]]:
    """Place again the faults that were found from `since` on, within one `GroupKey`.

    Yield each incident that changes, with the faults that it is to have, which may be none. A
    group that continues no incident comes with None.
    """
    touched = [each for each in incidents if each.last_found >= since]
    unplaced = [fault for each in touched for fault in each.faults if fault.found >= since]
    earliest = min((fault.earliest for fault in unplaced), default=math.inf)
    near = [i for i in incidents if i.last_found >= since or i.faults[0].latest >= earliest]
    settled = ([fault for fault in each.faults if fault.found < since] for each in near)
    groups = _placed(filter(None, settled), unplaced)
    continued = _continued(near, groups)
    for number, faults in enumerate(groups):
        incident = continued.get(number)
        if incident is None or {f.serial for f in incident.faults} != {f.serial for f in faults}:
            yield incident, faults
    kept = {each.serial for each in continued.values()}
    yield from ((each, []) for each in near if each.serial not in kept)


def clusters(spans: Mapping[int, tuple[float, float]], wanted: Iterable[int]) -> list[list[int]]:
    """Split where no fault before could have begun with one after. No fault moves across that.

    `spans` has each incident's `span` by its serial. Only clusters with a `wanted` one are given.
    """
    serials = np.fromiter(spans, np.int64)
    earliest, latest = np.fromiter(chain.from_iterable(spans.values()), float).reshape(-1, 2).T
    order = np.lexsort((serials, earliest))
    is_first = np.ones(len(order), bool)
    is_first[1:] = earliest[order[1:]] > np.maximum.accumulate(latest[order[:-1]])
    serials, edges = serials[order], np.append(np.flatnonzero(is_first), len(order))
    numbers = np.unique(is_first.cumsum()[np.isin(serials, list(wanted))])
    return [serials[edges[number - 1] : edges[number]].tolist() for number in numbers]


def by_group_key(incidents: Iterable[IncidentState]) -> list[list[IncidentState]]:
    """The sets of incidents between which faults may move."""
    found = defaultdict(list)
    for each in incidents:
        found[each.group_key].append(each)
    return list(found.values())


def _placed(settled: Iterable[list[Fault]], unplaced: list[Fault]) -> list[list[Fault]]:
    in_order = [sorted(faults, key=_order) for faults in settled]
    groups = [_Group(faults) for faults in sorted(in_order, key=lambda faults: _order(faults[0]))]
    unplaced, candidates = sorted(unplaced, key=_order), groups.copy()
    horizons = list(accumulate((fault.earliest for fault in reversed(unplaced)), min))
    for fault in unplaced:
        horizon = horizons.pop()  # no fault from here on can have begun before this
        candidates = [each for each in candidates if each.latest >= horizon]
        if group := next((each for each in reversed(candidates) if each.fits(fault)), None):
            group.add(fault)
        else:
            groups.append(_Group([fault]))
            candidates.append(groups[-1])
    return [group.faults for group in groups]


def _order(fault: Fault) -> tuple[float, str, str, int]:
    return fault.found, fault.sensor, fault.channel or "", fault.serial


def _continued(
    incidents: Sequence[IncidentState], groups: list[list[Fault]]
) -> dict[int, IncidentState]:
    """By group. An incident goes on in the one with most of its faults; paged ones choose first."""
    places = {fault.serial: number for number, faults in enumerate(groups) for fault in faults}
    continued: dict[int, IncidentState] = {}
    for incident in sorted(incidents, key=lambda i: (not i.pages, not i.revision, i.serial)):
        shares = Counter(sorted(places[fault.serial] for fault in incident.faults))
        if free := [number for number, _ in shares.most_common() if number not in continued]:
            continued[free[0]] = incident
    return continued
