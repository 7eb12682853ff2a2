"""One channel's findings: what each kind of evidence says, once it has passed its bar."""

import math
from typing import NamedTuple

import numpy as np

from streamcpd.arrays import Record
from streamcpd.compiled import in_python
from streamcpd.detectors.auto import grain as grains
from streamcpd.detectors.auto import habits
from streamcpd.detectors.auto import odds as run_odds
from streamcpd.detectors.auto.bars import youth
from streamcpd.detectors.auto.channel import in_use
from streamcpd.detectors.auto.diagnosis import Diagnosis, diagnose, frozen, plain
from streamcpd.detectors.auto.hindsight import SHORTEST_RUN, Hindsight
from streamcpd.detectors.auto.window import Window, open_window, relearn
from streamcpd.detectors.fastmath import log_sum_exp

_SHORTEST_RUN_IN_CYCLE = 12  # fewer readings cannot tell a step from a cycle gone astray
# Further log odds: healthy sensors stray in spread, in slope or slowly more often than by steps.
_SUBTLE, _SLOW = 2.0, 1.5
_PROMPT_RUN = 20  # readings in which a shift shows, if it is not slow
_SWING = 40.0  # how much a scale that is known to drift discounts a change of it
_COMEBACK, _PLAIN_COMEBACK = 2.0, 10.0  # deviations
# The habits are stale if, over a run this long, the window falls short and the scores lead it.
_STALE_RUN, _STALE_SHORTFALL, _STALE_LEAD = 12, 3.0, 12.0
_FEW_HABITS = 100  # readings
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
    return Hindsight(window.ticks, window.dithered, prior, 2 * length + _REACH)


def clustering(channel: Record) -> float:
    odds = channel.odds
    return in_python(run_odds.clustering)(odds, odds.trusted_excess.argmax())


def confirm(channel: Record, bars: Record) -> Finding | None:
    """Put what the scores suspect to the window's second opinion."""
    window = open_window(channel)
    if not Hindsight.fits(len(window.rows)):
        return None
    look = look_back(channel, window, channel.odds.length)
    choice, gaussian = int(look.factors.argmax()), log_sum_exp(look.factors)
    split = int(look.splits[choice])
    bar, doubt = _strictness(channel, bars, window, split)
    heavy_tails = min(look.tail_correction(choice), 0) if gaussian > bar else 0
    evidence = (gaussian + doubt * heavy_tails) / clustering(channel) ** doubt
    if evidence < bar:
        _maybe_dismiss(channel, bars, bar - evidence)
        return None
    run = len(window.rows) - split
    if not _is_ripe(window, run) or not (diagnosis := diagnose(channel, window, look, choice)):
        return None
    if diagnosis.kind in ("variance", "dynamics"):
        margin = min(evidence, gaussian / _volatility(channel, look, choice))
        margin -= bars.windows + _SUBTLE
    else:
        margin = evidence - bar - _doubt_of_shift(diagnosis, run)
    return Finding.in_window(window, diagnosis, margin) if margin >= 0 else None


def _doubt_of_shift(diagnosis: Diagnosis, run: int) -> float:
    """In log odds. The longer a shift took to show, the likelier it is a wander."""
    return _SLOW * math.log(max(run / _PROMPT_RUN, 1)) + _SUBTLE * (diagnosis.kind == "trend")


def _volatility(channel: Record, look: Hindsight, choice: int) -> float:
    """By what factor the sensor's spread is known to swing more than that of normal noise."""
    restless = [cycle.restlessness - 1 for cycle in in_use(channel)]
    return max(look.volatility(choice), 1 + _SWING * channel.habits.swing, *restless)


def _strictness(channel: Record, bars: Record, window: Window, split: int) -> tuple[float, float]:
    """The bar for a change at `split`, and how far heavy tails and clustering may explain it away.

    Both are eased in a young stream, where changes themselves pass for tails and clusters.
    """
    young, comeback = youth(bars, channel.rows), _comeback(channel, window, split)
    doubt = 0.0 if comeback > _PLAIN_COMEBACK else 1 - young / 2
    return bars.windows - bars.allowance * (1 if comeback > _COMEBACK else young), doubt


def _is_ripe(window: Window, run: int) -> bool:
    may_be_glitch = window.residuals[-1] != window.values[-1] - window.seasonal[-1]
    within_swing = abs(window.residuals[-1] - window.residuals[0]) < 3 * np.ptp(window.seasonal)
    least_run = _SHORTEST_RUN_IN_CYCLE if within_swing else SHORTEST_RUN
    return run >= least_run and not may_be_glitch


def _comeback(channel: Record, window: Window, split: int) -> float:
    """If the readings take back the last step, by how many deviations. That needs less proof."""
    old = window.line(0, split)
    step = window.line(-SHORTEST_RUN).mean - old.mean
    if abs(step + channel.last_step) >= abs(channel.last_step) / 2:
        return 0.0
    return float(abs(step) / ((old.std**2 + window.floor) ** 0.5 or 1.0))


def _maybe_dismiss(channel: Record, bars: Record, shortfall: float) -> None:
    """If the scores run far ahead of the window's evidence, the habits were stale."""
    lead = channel.odds.best - bars.scores + shortfall
    if channel.odds.length >= _STALE_RUN and shortfall > _STALE_SHORTFALL and lead > _STALE_LEAD:
        if channel.habits.count < _FEW_HABITS:
            relearn(channel)  # an early glitch may have misled them
        habits.conclude(channel.habits)
        in_python(run_odds.conclude)(channel.odds)
        channel.odds.logs = np.minimum(channel.odds.logs, 0.4 * bars.scores)
