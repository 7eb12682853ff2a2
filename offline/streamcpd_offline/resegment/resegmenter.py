"""One step of the work: segment a sensor's next stretch, and decide on the alerts in it.

A step's outcome depends only on the archive, the alerts and the progress before it, so a step
that was not_archived in a crash is simply taken again.
"""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from streamcpd.arrays import Ints
from streamcpd.change import Change
from streamcpd.detectors.interface.inputs import as_stamps
from streamcpd.engine.muting import Feedback
from streamcpd.engine.settings import EngineSettings
from streamcpd.readings.series import Series
from streamcpd.service.archive.reader import Archive, Extent
from streamcpd_offline.alerts import subjects, to_changes
from streamcpd_offline.resegment.matching import MATCH_DISTANCE, decide, without_known
from streamcpd_offline.resegment.progress import Finding, Progress
from streamcpd_offline.segmentation import Segmenter
from streamcpd_offline.verdicts import Verdict

# The fewest rows that must follow before an alert is retracted or a change is called missed.
MIN_LOOKAHEAD = 30
_REMEMBERED_FINDINGS = 200
# How near, in rows, the joint segmentation must put a change that one channel shows.
_JOINT_TOLERANCE = 30


class Step(NamedTuple):
    progress: Progress
    verdicts: list[Verdict]
    waiting: list[Change]
    unjudged: list[Change]
    """Alerts about rows that the archive does not hold."""
    rows: int


@dataclass(frozen=True)
class Resegmenter:
    archive: Archive
    method: Segmenter
    method_name: str
    live: EngineSettings
    """Whether to segment jointly, and the rules that say which changes are worth an alert."""
    stretch: int
    overlap: int
    feedback: Feedback | None = None

    def has_closed(self, progress: Progress, extent: Extent) -> bool:
        """Whether the archive holds the next stretch and the overlap after it."""
        return max(progress.settled, extent.start) + self.stretch + self.overlap <= extent.stop

    def step(self, sensor: str, before: Progress, extent: Extent, alerts: Sequence[Change]) -> Step:
        """Take the next stretch or, if it has not closed, what there is of it."""
        progress, closed = deepcopy(before), self.has_closed(before, extent)
        start = max(progress.settled, extent.start)
        border = start + self.stretch if closed else max(start, extent.stop - MIN_LOOKAHEAD)
        stop = border + self.overlap if closed else extent.stop
        series, rows = self.archive.series(sensor, start - self.overlap, stop)
        unknown = without_known(self._changes(series, rows, self.live.joint), progress.findings)
        earliest = max(start - MATCH_DISTANCE, progress.horizon)
        changes = [change for change in unknown if change.index >= earliest]
        new = [Finding(c.id, c.channel, c.index, c.time) for c in changes]

        in_window, ahead, not_archived = _classify(
            alerts, progress, extent, range(start, stop), rows
        )
        verdicts, undecided = decide(in_window, [*progress.findings, *new], border, closed)
        unclaimed = {each.id: each for each in new if each.index < border and not each.claims}
        for change in self._reportable([c for c in changes if c.id in unclaimed], series, rows):
            unclaimed[change.id].missed = True
            verdicts.append(self._missed(change))

        _remember(progress, [each for each in new if each.claims or each.index < border])
        progress.settled, progress.origin = border, (extent.start, extent.first_time)
        progress.flushed = progress.flushed if closed else stop
        verdicts.sort(key=lambda verdict: verdict.index)
        return Step(progress, verdicts, undecided + ahead, not_archived, border - start)

    def _changes(self, series: Series, rows: Ints, joint: bool) -> list[Change]:
        if not series.channels:
            return []
        if not series.clock and np.array_equal(series.times, np.arange(len(rows))):
            series = replace(series, times=rows.astype(np.float64))  # rows without a time
        series = _with_gaps(series, rows)
        return [
            change
            for subject in subjects(series, joint)
            for change in to_changes(
                subject,
                self.method.segment(subject.values, subject.times),
                self.method_name,
                joint,
                int(rows[0]),
            )
        ]

    def _reportable(self, changes: list[Change], series: Series, rows: Ints) -> list[Change]:
        """Each channel is one more chance of a false find, so the sensor as a whole must agree."""
        changes = list(filter(self._passes_rules, changes))
        if self.live.joint or len(series.channels) == 1 or not changes:
            return changes
        together = [change.index for change in self._changes(series, rows, joint=True)]
        return [
            c for c in changes if any(abs(c.index - row) <= _JOINT_TOLERANCE for row in together)
        ]

    def _passes_rules(self, change: Change) -> bool:
        rules = self.live.rules_for(change.stream, change.channels or (change.channel or "",))
        return rules.admit(change)

    def _missed(self, change: Change) -> Verdict:
        change = self.feedback.apply(change) if self.feedback else change
        return Verdict.on(change, "missed", "resegment", change.summary)


def initial_progress(extent: Extent, row: int) -> Progress:
    """The progress on a sensor that is to be judged from `row` on."""
    return Progress(origin=(extent.start, extent.first_time), settled=row, horizon=row)


def was_renumbered(progress: Progress, extent: Extent) -> bool:
    """Whether the service has forgotten the sensor, and is numbering its rows afresh."""
    row, time = progress.origin
    same_time = np.array_equal(time, extent.first_time, equal_nan=True)
    return extent.start < row or (extent.start == row and not same_time)


class _AlertGroups(NamedTuple):
    in_window: list[Change]
    ahead: list[Change]
    not_archived: list[Change]


def _classify(
    alerts: Sequence[Change], progress: Progress, extent: Extent, fresh: range, rows: Ints
) -> _AlertGroups:
    """An alert about settled rows is still in view, since the findings there are remembered."""
    groups, held = _AlertGroups([], [], []), set(rows.tolist())
    for alert in {alert.id: alert for alert in alerts}.values():
        (time,), _ = as_stamps([alert.time], 1)
        predates_renumbering = time < extent.first_time <= extent.last_time
        if alert.index < max(progress.horizon, extent.start) or predates_renumbering:
            groups.not_archived.append(alert)
        elif alert.index >= fresh.stop:
            groups.ahead.append(alert)
        else:
            in_window = alert.index < fresh.start or alert.index in held
            (groups.in_window if in_window else groups.not_archived).append(alert)
    return groups


def _remember(progress: Progress, new: list[Finding]) -> None:
    findings = sorted([*progress.findings, *new], key=lambda finding: finding.index)
    if forgotten := findings[:-_REMEMBERED_FINDINGS]:
        progress.horizon = max(progress.horizon, min(forgotten[-1].index + 1, progress.settled))
    progress.findings = findings[-_REMEMBERED_FINDINGS:]


def _with_gaps(series: Series, rows: Ints) -> Series:
    """Put gaps where the archive lacks rows, so that the others keep their indices."""
    count = rows[-1] - rows[0] + 1
    times, values = np.full(count, np.nan), np.full((count, len(series.channels)), np.nan)
    times[rows - rows[0]], values[rows - rows[0]] = series.times, series.values
    return replace(series, times=times, values=values)
