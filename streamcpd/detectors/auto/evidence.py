"""One channel's findings: what each kind of evidence says, once it has passed its bar."""

from typing import NamedTuple

import numpy as np

from streamcpd.arrays import Record
from streamcpd.compiled import in_python
from streamcpd.detectors.auto import grain as grains
from streamcpd.detectors.auto import habits, seasons
from streamcpd.detectors.auto import odds as run_odds
from streamcpd.detectors.auto.bars import youth
from streamcpd.detectors.auto.diagnosis import Diagnosis, diagnose, frozen, plain
from streamcpd.detectors.auto.hindsight import SHORTEST_RUN, Hindsight, log_sum_exp
from streamcpd.detectors.auto.window import Window, open_window, relearn

_SHORTEST_RUN_IN_CYCLE = 12  # fewer readings cannot tell a step from a cycle gone astray
_SUBTLE_MARGIN = 2.0  # healthy sensors stray in spread more readily than in level
_LENIENCE = 0.5  # the share of the doubts in `confirm` that a new stream is spared
_SWING = 40.0  # how much a scale that is known to drift discounts a change of it
_CB = 2
_CD = 100
_REACH = 64  # readings by which a change may predate what the scores suspect


class Finding(NamedTuple):
    row: int
    tick: float
    diagnosis: Diagnosis
    margin: float
    """The log odds by which the evidence passed its bar."""

    @classmethod
    def in_window(cls, window: Window, diagnosis: Diagnosis, margin: float) -> "Finding":
        return cls(
            int(window.rows[diagnosis.split]), window.ticks[diagnosis.split], diagnosis, margin
        )


def find_stuck(channel: Record, bars: Record) -> Finding | None:
    margin = grains.stuck_evidence(channel.grain) - bars.repeats if channel.grain.repeats else 0
    if margin <= 0 or len((window := open_window(channel)).rows) < 2:
        return None
    return Finding.in_window(window, frozen(channel, window), margin)


def find_new_shape(channel: Record, bars: Record) -> Finding | None:
    motifs = channel.motifs
    margin = motifs.best - bars.motifs
    if margin <= 0:
        return None
    motifs.count = motifs.best = 0
    return finding_at(channel, int(motifs.best_row), margin)


def finding_at(channel: Record, row: int, margin: float) -> Finding | None:
    """A change of dynamics at `row`, which may lie before the window."""
    window = open_window(channel)
    if not Hindsight.fits(len(window.rows)):
        return None
    split = int(np.clip(np.searchsorted(window.rows, row), SHORTEST_RUN, len(window.rows) - 2))
    return Finding(row, window.ticks[split], plain(window, split, "dynamics"), margin)


def look_back(channel: Record, window: Window, length: int) -> Hindsight:
    """Weigh the splits of `window` that could go with a suspected run of `length`."""
    earlier_share = max(1 - len(window.rows) / max(channel.habits.fitted, 1), 0)
    prior = earlier_share * channel.habits.lane_evidence
    prior += (1 - earlier_share) * channel.habits.lane_prior
    return Hindsight(window.ticks, window.dithered(), prior, 2 * length + _REACH)


def clustering(channel: Record) -> float:
    return max(in_python(run_odds.clustering)(channel.odds, moment) for moment in range(3))


def confirm(channel: Record, bars: Record, with_cycles: bool) -> Finding | None:
    """Put what the scores suspect to the window's second opinion."""
    window = open_window(channel)
    if not Hindsight.fits(len(window.rows)):
        return None
    look = look_back(channel, window, channel.odds.length)
    choice, young = int(look.factors.argmax()), in_python(youth)(bars, channel.rows)
    gaussian, bar = float(log_sum_exp(look.factors)), bars.windows - bars.allowance * young
    # Heavy tails and clustering explain much away, but in a young stream changes can mimic both.
    doubt = 1 - _LENIENCE * young
    comeback = _comeback(channel, window, int(look.splits[choice]))
    if comeback > _CB:
        bar, doubt = bars.windows - bars.allowance, doubt * min(_CD / comeback, 1) * (comeback < 10)
    heavy_tails = min(look.tail_correction(choice), 0) if gaussian > bar else 0
    evidence = (gaussian + doubt * heavy_tails) / clustering(channel) ** doubt
    if evidence < bar:
        _maybe_dismiss(channel, bars, bar - evidence)
        return None
    split = int(look.splits[choice])
    least_run = _SHORTEST_RUN_IN_CYCLE if seasons.in_use(channel) else SHORTEST_RUN
    may_be_glitch = window.residuals[-1] != window.values[-1] - window.seasonal[-1]
    if len(window.rows) - split < least_run or may_be_glitch:
        return None
    if with_cycles and (seasons.realign(channel, window, split) or seasons.search(channel)):
        return None
    diagnosis = diagnose(channel, window, look, choice)
    if diagnosis and diagnosis.kind in ("variance", "dynamics"):
        evidence = min(
            evidence, gaussian / max(look.volatility(choice), 1 + _SWING * channel.habits.swing)
        )
        bar = bars.windows + _SUBTLE_MARGIN
    if diagnosis is None or evidence < bar:
        return None
    return Finding.in_window(window, diagnosis, evidence - bar)


def _comeback(channel: Record, window: Window, split: int) -> float:
    """If the readings take back the last step, by how many deviations. That needs less proof."""
    old = window.residuals[:split]
    step = window.residuals[-SHORTEST_RUN:].mean() - old.mean()
    if abs(step + channel.last_step) >= abs(channel.last_step) / 2:
        return 0.0
    return float(abs(step) / ((old.var() + window.floor) ** 0.5 or 1.0))


def _maybe_dismiss(channel: Record, bars: Record, shortfall: float) -> None:
    """If the scores run far ahead of the window's evidence, the habits were stale."""
    lead = channel.odds.best - bars.scores + shortfall
    if channel.odds.length >= 12 and shortfall > 3 and lead > 12:
        if channel.habits.count < 100:
            relearn(channel)  # an early glitch may have misled them
        habits.conclude(channel.habits)
        in_python(run_odds.conclude)(channel.odds)
        channel.odds.logs = np.minimum(channel.odds.logs, 0.4 * bars.scores)
