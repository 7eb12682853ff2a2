"""The log evidence Σ log p(y[t] | y[:t]), and its gradient by forward-mode differentiation.

This is Algorithm 1 of Saatçi, Turner and Rasmussen (2010). The values come from the compiled
filter, one reading at a time, and only the derivatives are computed here. The settings must fix
the centre and scale, and turn spikes and `min_probability` off.
"""

import numpy as np
from scipy.special import digamma, softmax

from streamcpd.arrays import Bools, Floats, Record, Records
from streamcpd.detectors.bocpd.bank import BocpdBank
from streamcpd.detectors.bocpd.learning import sensitivities
from streamcpd.detectors.bocpd.learning.parameters import Parameters
from streamcpd.detectors.bocpd.regressors.horizontal import Horizontal
from streamcpd.detectors.bocpd.regressors.kalman import KalmanGrid
from streamcpd.detectors.bocpd.settings import Settings


def log_evidence(settings: Settings, times: Floats, values: Floats) -> float:
    bank = _fresh_bank(settings, values)
    records, _ = bank.record(len(values))
    slots, start = np.zeros(len(values), np.int64), 0
    while alarm := bank.scan(slots, times, values, start):
        start = alarm.position + 1
    return float(records["log_density"].sum())


def with_gradient(settings: Settings, times: Floats, values: Floats) -> tuple[float, Floats]:
    """The log evidence, and its gradient by `Parameters(settings)`."""
    bank = _fresh_bank(settings, values)
    records, _ = bank.record(len(values))
    slots, tangents = np.zeros(len(values), np.int64), _Tangents(bank, Parameters(settings))
    for i in range(len(values)):
        series, channels = bank.series.rows[0].copy(), bank.channels.rows[0].copy()
        bank.scan(slots[: i + 1], times, values, i)
        tangents.propagate(series, channels, np.isfinite(values[i]))
    return float(records["log_density"].sum()), tangents.evidence


def _fresh_bank(settings: Settings, values: Floats) -> BocpdBank:
    bank = BocpdBank(settings, values.shape[1])
    bank.reset(0)
    return bank


class _Tangents:
    """The derivatives of the filter's state. The parameters are the last axis of each."""

    def __init__(self, bank: BocpdBank, parameters: Parameters) -> None:
        self._bank, self._parameters = bank, parameters
        mixture = (*bank.scratch["mean"].shape, len(parameters.names))
        self._strength = bank.prior.strength * parameters.axis("prior_strength")
        self._rate, self._log_weight = np.zeros(mixture) + self._strength, np.zeros(mixture)
        self._log_mass = np.zeros(mixture[2:])
        self.evidence = np.zeros(mixture[3])

    def propagate(self, series: Record, channels: Records, present: Bools) -> None:
        """Advance by the reading that the bank has just taken. The arguments are its old state."""
        now, scratch = self._bank.series.rows[0], self._bank.scratch[present]
        is_new = now["lengths"] == 1
        if series["count"]:
            self._apply_hazard(series, is_new)
        self._restart(channels, is_new)
        scores = self._score(channels[present], scratch, present)
        prior = softmax(now["log_mass"] - scratch["score"].sum(axis=0))
        self.evidence -= prior @ self._log_mass  # not 0, since pruning renormalises
        self._log_mass += scores.sum(axis=0)
        total = np.exp(now["log_mass"]) @ self._log_mass
        self.evidence += total
        self._log_mass -= total

    def _apply_hazard(self, series: Record, is_new: Bools) -> None:
        table, lengths = self._bank.plan.hazard, series["lengths"]
        hazard = table[np.minimum(lengths, len(table)) - 1]
        log_hazard = self._parameters.log_hazard_gradient(lengths)
        change_gradient = softmax(series["log_mass"] + np.log(hazard)) @ (
            self._log_mass + log_hazard
        )
        self._log_mass -= (hazard / (1 - hazard))[:, None] * log_hazard
        self._log_mass[is_new] = change_gradient

    def _restart(self, channels: Records, is_new: Bools) -> None:
        self._rate[:, :, is_new], self._log_weight[:, :, is_new] = self._strength, 0.0
        channels["mixture"]["rate"][..., is_new] = self._bank.prior.strength
        channels["mixture"]["seen"][..., is_new] = 0
        if isinstance(self._bank.regressor, Horizontal):
            channels["memory"]["recent"]["depth"][..., is_new] = 0

    def _score(self, before: Records, scratch: Records, present: Bools) -> Floats:
        """Advance the mixture's derivatives, and return those of each run's log density."""
        regressor, after = self._bank.regressor, self._bank.channels.rows[0][present]
        if isinstance(regressor, KalmanGrid):
            derivatives = sensitivities.of_grid(regressor, self._parameters, after, scratch)
        else:
            assert isinstance(regressor, Horizontal)
            derivatives = sensitivities.of_window(regressor, self._parameters, before, after)
        joint = self._log_weight[present] + self._density(before, scratch, present, *derivatives)
        scores = (np.exp(after["mixture"]["log_weight"])[..., None] * joint).sum(axis=1)
        self._log_weight[present] = joint - scores[:, None]
        ratio = (scratch["error"] / scratch["variance"])[..., None]
        self._rate[present] -= ratio * derivatives[0] + ratio**2 / 2 * derivatives[1]
        return scores

    def _density(
        self, before: Records, scratch: Records, present: Bools, d_mean: Floats, d_variance: Floats
    ) -> Floats:
        """The derivative of `mixture._log_density`, for each component and run."""
        error, variance = scratch["error"][..., None], scratch["variance"][..., None]
        floor = self._bank.prior.floor
        if not self._bank.prior.student:
            ratio = error / (variance + floor)
            return ratio * d_mean + (ratio**2 - 1 / (variance + floor)) / 2 * d_variance
        seen, rate = before["mixture"]["seen"], before["mixture"]["rate"][..., None]
        shape = self._bank.prior.strength + seen[:, None, :, None] / 2
        t_scale = variance * rate + shape * floor
        t_spread = t_scale + error**2 / 2
        d_t_scale = rate * d_variance + variance * self._rate[present] + floor * self._strength
        by_shape = digamma(shape + 0.5) - digamma(shape) + np.log(t_scale / t_spread)
        by_t_spread = (shape + 0.5) / t_spread
        return (
            (shape / t_scale - by_t_spread) * d_t_scale
            + by_t_spread * error * d_mean
            + by_shape * self._strength
        )
