"""Gaussian-process Bayesian online change-point detection, as Python users see it."""

from dataclasses import replace
from typing import Any, cast

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from streamcpd.detectors.base import ChangeDetector
from streamcpd.detectors.bocpd.bank import BocpdBank
from streamcpd.detectors.bocpd.settings import check
from streamcpd.detectors.bocpd.trace import Prediction, Trace, posterior, read_tape
from streamcpd.detectors.interface.inputs import as_samples
from streamcpd.detectors.rules import Rules


class GPBocpd(ChangeDetector):
    """A posterior over the time since the last change, with a Gaussian process for each regime.

    Saatçi, Turner and Rasmussen, *Gaussian Process Change Point Models* (2010). A reading costs
    constant time and memory. With the defaults, no unit or offset of values or times matters.

    `model` is `nsgp` (hyperparameters change at each change), `gpts` (one `kernel` over time),
    `argp` (one `kernel` over the last `order` readings) or `iid`. A kernel is text such as
    "rq+constant", one of ours, or a GPflow kernel or fitted model. An alert is raised when
    `threshold` of the probability lies on runs begun since the last alert. docs/gp-bocpd.md
    describes every setting.

    >>> values = np.random.default_rng(0).normal(size=600) + 6 * (np.arange(600) >= 400)
    >>> [(change.index, change.kind) for change in GPBocpd().update_many(values)]
    [(400, 'level')]
    """

    def __init__(
        self,
        model: str = "nsgp",
        *,
        inference: str | None = None,
        kernel: Any = None,
        grid: Any = None,
        noise: float | None = None,
        level: float | None = None,
        order: int = 1,
        window: int = 48,
        samples: int = 8,
        predictive: str = "student",
        prior_strength: float = 1.25,
        noise_floor: float | None = None,
        centre: ArrayLike | None = None,
        scale: ArrayLike | None = None,
        time_unit: float | None = None,
        hazard: Any = None,
        false_alarm_every: float | None = None,
        spike_rate: float | None = None,
        max_runs: int = 16,
        min_probability: float = 0.0,
        threshold: float = 0.95,
        min_run: int = 5,
        rules: Rules | None = None,
        name: str = "",
    ) -> None:
        self._settings = check(locals())
        super().__init__(rules, name)
        vars(self).update(msgspec.json.decode(msgspec.json.encode(self._settings)))

    @property
    def name(self) -> str:
        return self._settings.model

    def new_bank(self, width: int) -> BocpdBank:
        return BocpdBank(self._settings, width)

    def trace(self, values: ArrayLike, times: ArrayLike | None = None) -> Trace:  # type: ignore[override]
        """Do as `update_many` does, and return every prediction and posterior with the changes.

        `score` is the reading's distance from `expected`, where 1 is the edge of the band.
        """
        given = as_samples(values, times)
        samples = given.oldest_first().aligned(self.channels)
        usable, first_row = self._reaching(samples), int(self._timeline.rows["rows"][0])
        bank = self._bank() or self.new_bank(samples.values.shape[1])
        tape = bank.record(int(usable.sum()))
        try:
            changes = self._feed(samples)
        finally:
            bank.tape = None
        trace = read_tape(tape, samples.values, usable, changes, first_row)
        forecasts = np.stack([trace.mean, np.sqrt(trace.variance), trace.mean], axis=-1)
        banded = self._calibrated(samples, forecasts, changes)
        with np.errstate(all="ignore"):
            score = np.abs(banded.values - banded.expected) / (banded.high - banded.expected)
        trace = replace(trace, changes=banded.changes, banded=replace(banded, score=score))
        return trace.reversed() if given.newest_first else trace

    def predict(self, x: Any = None, time: Any = None) -> Prediction:
        """Predict the next reading, and score `x` as that reading, without taking it in."""
        reading = np.zeros(self._width or 1) if x is None else x
        copy = self.from_bytes(self.to_bytes())
        trace = copy.trace([reading], None if time is None else [time])
        log_density = np.nan if x is None else float(trace.log_density[0])
        return Prediction(trace.mean[0], trace.variance[0], log_density)

    def run_length_posterior(self) -> dict[int, float]:
        """The probability that the present regime has each number of readings."""
        bank = self._bank()
        if bank is None or not bank.series.rows["count"][0]:
            return {}
        lengths, probabilities = (each[0].tolist() for each in posterior(bank.series.rows[:1]))
        return {length: mass for length, mass in zip(lengths, probabilities, strict=True) if length}

    def _bank(self) -> BocpdBank | None:
        return cast(BocpdBank, self._pipeline.bank) if self._pipeline else None
