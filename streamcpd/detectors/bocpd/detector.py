"""`GPBocpd`: Gaussian-process Bayesian online change-point detection."""

from dataclasses import replace
from typing import Any, cast

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from streamcpd.detectors.base import ChangeDetector
from streamcpd.detectors.bocpd.bank import BocpdBank
from streamcpd.detectors.bocpd.settings import check
from streamcpd.detectors.bocpd.trace import Prediction, Trace, from_recording, posterior
from streamcpd.detectors.interface.inputs import as_samples
from streamcpd.detectors.rules import Rules


class GPBocpd(ChangeDetector):
    """Bayesian online change-point detection, with a Gaussian process for each regime.

    The filter keeps a posterior over the run length: the number of readings since the last change.
    A reading costs constant time and memory: O(`max_runs` * grid points) for `nsgp`, and
    O(`window`²) with a kernel. With the defaults, the units of values and times do not matter.

    Variances are in units of `scale`². Lengthscales and periods are in `time_unit`, but for `argp`
    in `scale`. Another `max_runs`, `window`, `order`, `samples` or size of `grid` compiles the
    filter again, once.

    Parameters
    ----------
    model
        `"nsgp"`: each regime has its own hyperparameters, so it needs no tuning. `"gpts"`: one
        kernel over time. `"argp"`: one kernel over the last `order` readings. `"iid"`: independent
        readings with an unknown mean and variance. Use `fit` to tune the last three.
    inference
        For `nsgp`, `"grid"` or `"hmc"`. For `gpts`, `"horizontal"`, or `"toeplitz"`, which is
        faster, needs a stationary kernel and ignores the times. The default is the first of each.
    kernel
        Text such as `"rq+constant"`, a `Kernel`, or a GPflow kernel or fitted model. The default is
        `rbf(variance=2, lengthscale=10)` for `gpts`, `rbf(lengthscale=5)+linear(variance=0.3)` for
        `argp`, and none for `nsgp`, which then uses `grid`.
    grid
        The processes of `nsgp`, as `[[family, lengthscale, share], ...]`. A family is `"matern12"`,
        `"matern32"` or `"linear"`. The difference of two consecutive readings has the variance
        2 * `noise`, of which `share` is signal. The default has 8 points, from white noise to a
        random walk and a line.
    noise
        The noise variance; 1 by default. Without a kernel, it scales the signal too.
    level
        The prior variance of a run's mean, added to every kernel; 30 by default.
    order
        The number of lags of `argp`. They reach across changes, and are 0 before the first reading.
    window
        With a kernel or HMC, a run predicts from at most this many of its latest readings.
    samples
        The HMC samples for each run. Each takes 4 trajectories of 8 to 14 leapfrog steps a reading.
    predictive
        `"student"` integrates out each run's output scale. `"gaussian"` fixes it at 1.
    prior_strength
        The shape and rate of the Gamma prior on the output precision. At 1 or less, the predictive
        variance is infinite.
    noise_floor
        A standard deviation added to every prediction, so that repeated values have a finite
        density; 0.01 by default.
    centre, scale
        The origin and the unit of the values: a number each, or one for each channel. Give both or
        neither. By default a run's origin is its first reading, and its unit is the median size of
        the 16 latest non-zero differences between readings.
    time_unit
        The unit of time; in seconds for calendar times. By default it is the median of the first 16
        time steps, and changes only if the median of the latest 16 moves by a factor of six. A gap
        then counts as at most 100,000 steps.
    hazard
        The probability that a run of r readings ends. A number is a constant; the default is 1e-5.
        `{"height": h, "slope": a, "offset": b}` is h / (1 + exp(-(a r + b))), and `"logistic"` has
        h = 0.02 and a = b = 1. A list gives it for r = 1, 2, ..., and its last entry for all longer
        runs. A function of r is stored as such a list, up to r = 10,000.
    false_alarm_every
        Rescale the hazard so that its maximum is 1 in this many readings. This sets the prior: the
        real rate of false alarms depends on how well the model fits.
    spike_rate
        The prior probability that a reading is a spike; 0.003 by default, and 0 for no spikes.
    max_runs
        Keep this many of the most probable run lengths. As many as there are readings is exact.
    min_probability
        Also drop run lengths that are less probable than this. Keep it below the hazard.
    threshold
        Alert when this much probability lies on runs that began since the last alert.
    min_run
        Count only runs of at least this many readings toward `threshold`. The paper's rule is 1.
    rules
        Which changes are reported; see `Rules`.
    name
        The sensor's name in alerts.

    Examples
    --------
    >>> values = np.random.default_rng(0).normal(size=600) + 6 * (np.arange(600) >= 400)
    >>> [(change.index, change.kind) for change in GPBocpd().update_many(values)]
    [(400, 'level')]

    References
    ----------
    Saatçi, Turner and Rasmussen (2010). Gaussian Process Change Point Models. ICML.

    Adams and MacKay (2007). Bayesian Online Changepoint Detection. arXiv:0710.3742.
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
        """Take in readings as `update_many` does, and record every prediction and posterior.

        Parameters
        ----------
        values
            Readings of shape (n,) or (n, channels), with NaN for gaps, or a series or a frame.
        times
            The time of each reading. By default they are evenly spaced.

        Returns
        -------
        Trace
            Its `score` is a reading's distance from `expected`, where 1 is the edge of the band.

        Examples
        --------
        >>> trace = GPBocpd().trace(np.random.default_rng(0).normal(np.repeat([0, 9], 50)))
        >>> int(trace.median_run_length()[-1])
        50
        """
        given = as_samples(values, times)
        samples = given.oldest_first().aligned(self.channels)
        usable, first_row = self._reaching(samples), int(self._timeline.rows["rows"][0])
        bank = self._bank() or self.new_bank(samples.values.shape[1])
        recording = bank.record(int(usable.sum()))
        try:
            changes = self._feed(samples)
        finally:
            bank.recording = None
        trace = from_recording(recording, samples.values, usable, changes, first_row)
        forecasts = np.stack([trace.mean, np.sqrt(trace.variance), trace.mean], axis=-1)
        banded = self._calibrated(samples, forecasts, changes)
        with np.errstate(all="ignore"):
            score = np.abs(banded.values - banded.expected) / (banded.high - banded.expected)
        trace = replace(trace, changes=banded.changes, banded=replace(banded, score=score))
        return trace.reversed() if given.newest_first else trace

    def predict(self, x: Any = None, time: Any = None) -> Prediction:
        """Predict the next reading, without changing the detector's state.

        Parameters
        ----------
        x
            A value of that reading, whose log density is wanted.
        time
            The time of that reading.

        Returns
        -------
        Prediction
            The mean, the variance and the log density of `x`.
        """
        reading = np.zeros(self._width or 1) if x is None else x
        copy = self.from_bytes(self.to_bytes())
        trace = copy.trace([reading], None if time is None else [time])
        log_density = np.nan if x is None else float(trace.log_density[0])
        return Prediction(trace.mean[0], trace.variance[0], log_density)

    def run_length_posterior(self) -> dict[int, float]:
        """The posterior over the number of readings in the current regime.

        Returns
        -------
        dict
            The probability of each run length that is kept. It is empty before the first reading.
        """
        bank = self._bank()
        if bank is None or not bank.series.rows["count"][0]:
            return {}
        lengths, probabilities = (each[0].tolist() for each in posterior(bank.series.rows[:1]))
        return {length: mass for length, mass in zip(lengths, probabilities, strict=True) if length}

    def _bank(self) -> BocpdBank | None:
        return cast(BocpdBank, self._pipeline.bank) if self._pipeline else None
