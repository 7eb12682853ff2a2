"""Structural breaks: changes of level, trend and variance, in all channels together."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from streamcpd.arrays import Floats
from streamcpd_offline.auto.channel import Channel
from streamcpd_offline.auto.scan import NOISE_MODELS, WHITE
from streamcpd_offline.auto.search import Finding, Findings, propose, prune
from streamcpd_offline.auto.signals import Signal, signals_of

_CHANNEL_PENALTY = 4.5
_SHORTEST_HALVED = 200
_LEAST_PULSES = 8


def find_breaks(
    channels: Sequence[Channel], count: int, threshold: float, shortest: int
) -> Findings:
    """A change needs a gain of `threshold`, and no segment is shorter than `shortest`."""
    signals = signals_of(channels)
    found = _Search(signals, count, threshold, shortest).run()
    lengths = np.diff([0, *(change.row for change in found.changes), count])
    # Many short segments are recurring pulses. Search again, with a minimum length above theirs.
    if np.sum(lengths < lengths.mean() / 8) >= max(_LEAST_PULSES, len(lengths) / 4):
        return _Search(signals, count, threshold, int(lengths.mean() / 2)).run()
    return found


@dataclass(frozen=True)
class _Search:
    signals: Sequence[Sequence[Signal]]
    """Of each channel."""
    count: int
    threshold: float
    shortest: int

    def run(self) -> Findings:
        candidates = propose(partial(self._scores, WHITE), self.count, _SHORTEST_HALVED)
        found = prune(partial(self._scores, NOISE_MODELS), self.count, candidates)
        changes = _without_double_steps(found.changes, self.shortest)
        bounds = [0, *(change.row for change in changes), self.count]
        return found._replace(changes=list(map(self._attributed, bounds, changes, bounds[2:])))

    def _scores(self, noise_models: Floats, start: int, stop: int) -> Floats:
        gains = (self._gains(own, noise_models, start, stop) for own in self.signals)
        return sum(gains, np.zeros(stop - start + 1)) / self.threshold

    def _attributed(self, start: int, change: Finding, stop: int) -> Finding:
        if len(self.signals) == 1:
            return change
        at = change.row - start
        gains = np.array([self._gains(own, NOISE_MODELS, start, stop)[at] for own in self.signals])
        return change._replace(moved=tuple(np.argsort(-gains)[: np.count_nonzero(gains)].tolist()))

    def _gains(
        self, signals: Sequence[Signal], noise_models: Floats, start: int, stop: int
    ) -> Floats:
        """One channel's gain for a split at each row from `start` to `stop`."""
        # Soft thresholding, so that the small gains of unchanged channels do not add up.
        penalty = _CHANNEL_PENALTY * np.log(len(self.signals))
        total = np.zeros(stop - start + 1)
        for signal in signals:
            first, last = np.searchsorted(signal.rows, (start, stop))
            margin = max(self.shortest, signal.shortest)
            if last - first >= 2 * margin:
                gains = signal.gains(slice(first, last), noise_models, np.log(self.count))[
                    margin:-margin
                ]
                rows = signal.rows[first + margin : last - margin + 1]
                total[rows - start] += np.maximum(gains - penalty, 0)
        return total


def _without_double_steps(changes: list[Finding], shortest: int) -> list[Finding]:
    """A step with a reading halfway up is found twice, `shortest` rows apart. Keep the first."""
    kept = changes[:1]
    for change in changes[1:]:
        if change.row - kept[-1].row > shortest:
            kept.append(change)
    return kept
