"""The closer look at a sensor: from its channels' findings to one alarm, or none."""

import math
from collections.abc import Collection
from operator import attrgetter

import numpy as np

from streamcpd.arrays import Ints, Record, Records
from streamcpd.change import Regime
from streamcpd.compiled import in_python
from streamcpd.detectors.auto import grain as grains
from streamcpd.detectors.auto import habits, seasons
from streamcpd.detectors.auto import odds as run_odds
from streamcpd.detectors.auto.channel import in_use
from streamcpd.detectors.auto.evidence import Finding, confirm, find_new_shape, find_stuck
from streamcpd.detectors.auto.joint import JointFinding, find_new_correlation, find_thin_change
from streamcpd.detectors.auto.routine import is_routine
from streamcpd.detectors.auto.scan import is_suspect
from streamcpd.detectors.auto.window import relearn
from streamcpd.detectors.bank import Alarm

_SETTLING = 24  # rows too few to have been a regime
_SAME_EVENT = 10  # rows after an alert, in which another channel's change is part of it
_ODDS_AT_BAR = 19.0  # the hazard is such that evidence at its bar has posterior mass 0.95


class Judge:
    def __init__(self, bars: Record, pairings: Ints, without: Collection[str]) -> None:
        self._bars, self._pairings = bars, pairings
        self._with_cycles, self._with_routine = "cycles" not in without, "routine" not in without

    def attend(self, position: int, sensor: Record, group: Records, pairs: Records) -> Alarm | None:
        """Act on whatever stopped the scan at `position`. `group` holds the sensor's channels."""
        news = []
        for column, channel in enumerate(group):
            self._maintain(channel)
            finding = self._find(channel)
            if finding and self._accept(channel, finding):
                news.append(JointFinding(finding, (column,)))
        if len(group) > 1 and not news:
            news = self._find_jointly(group, pairs)
        rows, odds = int(group[0].rows), max((each.odds for each in group), key=attrgetter("best"))
        # Evidence grows slowly against a long run, so the looks at one can be far apart.
        sensor.next_look = rows + 1 + odds.length // 6 * (odds.best > self._bars.scores / 3)
        if not news:
            return None
        first = max(news, key=lambda each: each.finding.margin)
        columns = first.columns
        if len(group) > 1:
            columns = self._moved(group, news)
            pairs[np.isin(self._pairings, columns).any(axis=1)] = 0
            if first.finding.row <= sensor.alerted_at + _SAME_EVENT:
                return None
        sensor.alerted_at = rows
        return _alarm(position, group[first.columns[0]], first, columns)

    def _maintain(self, channel: Record) -> None:
        if channel.out_of_scale:
            relearn(channel)
        if channel.promising and self._with_cycles:
            seasons.search(channel, channel.promising)
        channel.promising = channel.out_of_scale = 0

    def _find(self, channel: Record) -> Finding | None:
        bars = self._bars
        finding = find_stuck(channel, bars) or find_new_shape(channel, bars)
        if finding is None and in_python(is_suspect)(channel, bars):
            finding = confirm(channel, bars)
            if finding and self._with_cycles and seasons.explain(channel, finding.diagnosis.split):
                return None
        return finding

    def _find_jointly(self, group: Records, pairs: Records) -> list[JointFinding]:
        evidence = group, pairs, self._pairings, self._bars
        found = find_thin_change(*evidence) or find_new_correlation(*evidence)
        if found is None:
            return []
        for column in found.columns:
            _begin_regime(group[column], found.finding.row)
        return [found]

    def _accept(self, channel: Record, finding: Finding) -> bool:
        """Adapt to a change, and say whether it is news."""
        change = finding.diagnosis
        news = (
            not _is_aftermath(channel, finding)
            and not (self._with_routine and is_routine(channel, finding.tick, change))
            and finding.tick >= channel.quiet_until
        )
        seasons.adapt(channel, change)
        if change.kind == "stuck":
            grains.expect_repeats(channel.grain, is_fault=news)
        if news:
            channel.motifs.count = channel.motifs.best = 0
        channel.last_step = change.step
        habits.carry_over(channel.habits, same_process=bool(change.step))
        _begin_regime(channel, finding.row + change.transition)
        return news

    def _moved(self, group: Records, news: list[JointFinding]) -> tuple[int, ...]:
        """The columns in `news`, most changed first, then others suspect since about that time."""
        news = sorted(news, key=lambda each: -each.finding.margin)
        odds, length = group["odds"], group[0].rows - news[0].finding.row
        alike = (odds["best"] > self._bars.scores / 2) & (odds["length"] <= 2 * length + 5)
        others = [int(c) for c in np.argsort(-odds["best"], kind="stable") if alike[c]]
        return tuple(dict.fromkeys([c for each in news for c in each.columns] + others))


def _is_aftermath(channel: Record, finding: Finding) -> bool:
    """Whether this is only the last change, the stream's start or a new cycle settling down."""
    change = finding.diagnosis
    # A young cycle is still being learned, so what it leaves shrinks and shifts a little.
    slight = (
        change.kind in ("variance", "dynamics")
        and 0.6 < change.after.std / (change.before.std or 1) < 1
    )
    if slight and any(finding.tick < cycle.strict_from for cycle in in_use(channel)):
        return True
    turns_back = change.step * channel.last_step < 0
    return 0 <= finding.row - channel.regime_start < _SETTLING and not turns_back


def _begin_regime(channel: Record, row: int) -> None:
    channel.regime_start = max(row, channel.regime_start)
    in_python(run_odds.retract)(channel.odds)
    relearn(channel)


def _alarm(position: int, channel: Record, found: JointFinding, columns: tuple[int, ...]) -> Alarm:
    finding, change = found.finding, found.finding.diagnosis
    before, after = (
        Regime(float(each.mean), float(each.std), float(each.slope / channel.step))
        for each in (change.before, change.after)
    )
    confidence = 1 / (1 + math.exp(-finding.margin) / _ODDS_AT_BAR)
    length = int(channel.rows) - finding.row
    return Alarm(
        position, length, confidence, change.kind, columns, (before, after), found.correlations
    )
