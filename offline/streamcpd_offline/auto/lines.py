"""Changes of level, trend and variance: breaks in the traces of all channels together."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from streamcpd.arrays import Floats
from streamcpd_offline.auto.channel import Channel
from streamcpd_offline.auto.scan import NOISES, WHITE
from streamcpd_offline.auto.search import Finding, Findings, propose, prune
from streamcpd_offline.auto.traces import Trace, traces_of

_DEAD_ZONE = 4.5
_SHORTEST_HALVED = 200
_LEAST_PULSES = 8


def find_breaks(
    channels: Sequence[Channel], count: int, threshold: float, shortest: int
) -> Findings:
    """A change needs a gain of `threshold`, and no segment is shorter than `shortest`."""
    traces = traces_of(channels)
    found = _Search(traces, count, threshold, shortest).run()
    lengths = np.diff([0, *(change.row for change in found.changes), count])
    # Pulses that keep coming are how this sensor behaves, and not changes to it.
    if np.sum(lengths < lengths.mean() / 8) >= max(_LEAST_PULSES, len(lengths) / 4):
        return _Search(traces, count, threshold, int(lengths.mean() / 2)).run()
    return found


@dataclass(frozen=True)
class _Search:
    traces: Sequence[Sequence[Trace]]
    """Of each channel."""
    count: int
    threshold: float
    shortest: int

    def run(self) -> Findings:
        candidates = propose(partial(self._scores, WHITE), self.count, _SHORTEST_HALVED)
        found = prune(partial(self._scores, NOISES), self.count, candidates)
        changes = _without_echoes(found.changes, self.shortest)
        bounds = [0, *(change.row for change in changes), self.count]
        return found._replace(changes=list(map(self._attributed, bounds, changes, bounds[2:])))

    def _scores(self, noises: Floats, start: int, stop: int) -> Floats:
        gains = (self._gains(own, noises, start, stop) for own in self.traces)
        return sum(gains, np.zeros(stop - start + 1)) / self.threshold

    def _attributed(self, start: int, change: Finding, stop: int) -> Finding:
        if len(self.traces) == 1:
            return change
        at = change.row - start
        gains = np.array([self._gains(own, NOISES, start, stop)[at] for own in self.traces])
        return change._replace(moved=tuple(np.argsort(-gains)[: np.count_nonzero(gains)].tolist()))

    def _gains(self, traces: Sequence[Trace], noises: Floats, start: int, stop: int) -> Floats:
        """Of one channel, for a split at each row from `start` to `stop`."""
        # Chance gives each channel a little gain, which must not add up.
        chance = _DEAD_ZONE * np.log(len(self.traces))
        total = np.zeros(stop - start + 1)
        for trace in traces:
            first, last = np.searchsorted(trace.rows, (start, stop))
            margin = max(self.shortest, trace.shortest)
            if last - first >= 2 * margin:
                gains = trace.gains(slice(first, last), noises, np.log(self.count))[margin:-margin]
                rows = trace.rows[first + margin : last - margin + 1]
                total[rows - start] += np.maximum(gains - chance, 0)
        return total


def _without_echoes(changes: list[Finding], shortest: int) -> list[Finding]:
    """A step with a reading caught halfway leaves a segment of the least length. Drop its end."""
    kept = changes[:1]
    for change in changes[1:]:
        if change.row - kept[-1].row > shortest:
            kept.append(change)
    return kept
