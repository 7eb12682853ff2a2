"""The two change-point models, as `auto` runs them: GP-BOCPD on readings, ADAGA on their means."""

import math
from typing import NamedTuple

import numpy as np

from streamcpd._jit.decorators import inlined, jit
from streamcpd._jit.fastmath import argmax
from streamcpd._jit.records import layout
from streamcpd._jit.simd import LANES
from streamcpd.arrays import Floats, Record, Records
from streamcpd.detectors.adaga import incremental
from streamcpd.detectors.adaga import window as adaga
from streamcpd.detectors.adaga.approximation import Exact
from streamcpd.detectors.adaga.candidates import feature_table
from streamcpd.detectors.adaga.window_test import rejection_confidence
from streamcpd.detectors.auto.limits import FAMILIAR
from streamcpd.detectors.bocpd import filter as bocpd
from streamcpd.detectors.bocpd.mixture import Prior, mixture_dtype, scratch_dtype
from streamcpd.detectors.bocpd.regressors.kalman import GRID, KalmanGrid, kalman_grid

RUNS = 8
HAZARD, ODDS = 1e-5, 19.0  # a change is found at a probability of 0.95 under that hazard
SLOW_SCALES = (2, 3)  # ADAGA reads the block means of these scales: of 16 and of 64 readings
SUBWINDOW, LONGEST_WINDOW = 8, 48  # means
_MEMORY = 20_000  # readings over which a model's changes are counted

_REGRESSOR = kalman_grid([GRID[i] for i in (0, 1, 3, 4, 5, 7)], noise=1.0, level=30.0)
_SHAPE = _REGRESSOR.components, RUNS
_SCHEDULE = adaga.Schedule(SUBWINDOW, max_window=LONGEST_WINDOW, batch_size=1, delta=0.55)
_LINE = incremental.Layout(trend=1.0, first=2, size=2)  # the linear kernel

# A model's latest change.
EVIDENCE = layout(
    found="i8",  # the reading that showed it; 0 for none
    onset="i8",  # its first row
    changes="f8",  # a count that decays over `_MEMORY` readings
    discount="f8",  # of its evidence: from 0 where the model seldom finds a change, to 1
)
RUN_LENGTHS = layout(
    memory=_REGRESSOR.memory_dtype(RUNS),
    mixture=mixture_dtype(*_SHAPE),
    series=bocpd.series_dtype(RUNS),
)
SLOW_WINDOW = layout(
    head=adaga.HEAD,
    cells=("f8", (3, _SCHEDULE.max_window)),
    sums=("f8", (1, 6, LANES)),
)


class Models(NamedTuple):
    """What all channels share."""

    regressor: KalmanGrid
    prior: Prior
    plan: bocpd.Plan
    scratch: Records
    features: Floats

    @classmethod
    def new(cls) -> "Models":
        hazard = np.array([HAZARD])
        plan = bocpd.Plan(hazard, np.log1p(-hazard), -math.inf, 0.95, 5, 0.0)
        prior = Prior(student=True, strength=1.25, floor=1e-4, spike_rate=0.003)
        scratch = np.zeros(1, scratch_dtype(*_SHAPE))
        return cls(_REGRESSOR, prior, plan, scratch, feature_table((), Exact()))


@inlined
def filter_row(
    group: Records, models: Models, step: float, threshold: float, forecasts: bool
) -> int:
    """Advance GP-BOCPD by each channel's `residual`. The channels share one run length.

    Return the length of a new run that has `threshold` of the probability, or 0.
    """
    series, scratch, prior = group[0].run_lengths.series, models.scratch[0], models.prior
    first, end, map_run = bocpd.open_runs(series, models.plan)
    for column in range(len(group)):
        channel = group[column]
        state, is_new = channel.run_lengths, not channel.run_lengths.mixture.adaptive
        if is_new:
            state.mixture.adaptive, state.mixture.scale = 1, 1.0
        restarted = (0, RUNS) if is_new else (first, end)
        bocpd.predict(models.regressor, prior, state, scratch, restarted[0], restarted[1], step)
        if forecasts:
            _forecast(channel, scratch, prior, map_run)
        bocpd.update(models.regressor, prior, series, state, scratch, map_run, channel.residual)
    return bocpd.conclude(series, models.plan, threshold)[1]


@inlined
def _forecast(channel: Record, scratch: Record, prior: Prior, run: int) -> None:
    """Add what the most probable process of `run` predicts to the channel's forecast."""
    mixture = channel.run_lengths.mixture
    if not mixture.started:
        return
    cell, shape = (argmax(mixture.log_weight[:, run]), run), prior.strength + mixture.seen[run] / 2
    mean = mixture.origin[run] + mixture.unit[run] * scratch.mean[cell]
    variance = scratch.variance[cell] * mixture.rate[cell] / shape
    channel.expected, channel.deviation = (
        channel.removed + mean,
        mixture.unit[run] * math.sqrt(variance),
    )
    channel.innovation = (channel.residual - mean) / channel.deviation


@jit
def test_mean(state: Record, features: Floats, mean: float) -> bool:
    """Add a block mean to an ADAGA window, and return whether its trend has changed."""
    head, cells = state.head, state.cells
    if not adaga.take(head, cells, float(head.seen), mean, _SCHEDULE):
        return False
    window, subwindow, recent = incremental.fit(head, cells, state.sums, features, _LINE, SUBWINDOW)
    if rejection_confidence(window, subwindow, recent, _SCHEDULE.delta) == 0:
        return False
    adaga.forget(head, cells, head.count - SUBWINDOW)
    return True


@jit
def record_change(evidence: Record, count: int, onset: int, discount_scale: float) -> None:
    """Record a change, with discount = min(log(1 + c) / discount_scale, 1).

    c is the model's changes per 10,000 readings, not counting the first three.
    """
    evidence.changes *= math.exp(-(count - evidence.found) / _MEMORY)
    rate = max(evidence.changes + 1 - FAMILIAR, 0.0) / min(count, _MEMORY)
    evidence.discount = min(math.log1p(1e4 * rate) / discount_scale, 1.0)
    evidence.found, evidence.onset, evidence.changes = count, onset, evidence.changes + 1
