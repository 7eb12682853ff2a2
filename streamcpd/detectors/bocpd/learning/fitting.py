"""Learn a model on the start of a series, and score its predictions on the rest."""

from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from msgspec.structs import asdict, replace
from numpy.typing import ArrayLike
from scipy.optimize import minimize

from streamcpd._common.checks import one_of
from streamcpd.arrays import Floats
from streamcpd.detectors.bocpd.detector import GPBocpd
from streamcpd.detectors.bocpd.learning.evidence import log_evidence, with_gradient
from streamcpd.detectors.bocpd.learning.parameters import Parameters
from streamcpd.detectors.bocpd.settings import INFERENCES, Settings, check
from streamcpd.detectors.interface.inputs import as_stamps, as_values
from streamcpd.detectors.interface.trace import usable_readings
from streamcpd.detectors.pipeline.timeline import TIMELINE
from streamcpd.detectors.registry import make_detector
from streamcpd.errors import InputError

Standardise = Literal["all", "train", "none"]

LEAST_TRAINING = 10
# The defaults for fitting. The evidence is that of the paper's filter, which has no spike model.
_STARTING = {"level": 1.0, "noise": 0.3, "hazard": 0.02, "spike_rate": 0.0, "max_runs": 64}
_AS_IN_THE_PAPER = {
    "gpts": {"kernel": "rbf(lengthscale=10)", "predictive": "gaussian"},
    "argp": {"kernel": "rbf", "predictive": "gaussian"},
}
_CHUNK = 5000  # readings traced at once, so that a long log's posterior is never held
_RUNS_FOR_HMC = 16  # each costs hundreds of likelihoods a reading
_FAILED_LOSS = 1e7  # where the covariance cannot be factorised
_RANDOM_STARTS, _OPTIMISED_STARTS, _START_SD = 48, 2, 1.5


class Score(NamedTuple):
    """A loss averaged over readings.

    Attributes
    ----------
    mean
        The mean loss.
    error
        The half-width of its 95% interval: 1.96 standard errors.
    """

    mean: float
    error: float


class Fit(NamedTuple):
    """The result of `fit`.

    The losses are of one-step predictions, in standardised units, summed over channels.

    Attributes
    ----------
    model
        The name of the model.
    settings
        The arguments of `GPBocpd`, with the learned values.
    train_nll
        The mean negative log likelihood of the training readings, in nats.
    test_nll
        The negative log likelihood of the remaining readings: its `mean`, and an `error` of 1.96
        standard errors. None if no readings remain.
    test_mse
        The same for their squared error.

    Examples
    --------
    >>> fitted = fit(np.random.default_rng(0).normal(size=50), model="iid", iterations=0)
    >>> fitted.model, round(fitted.settings["hazard"], 3), fitted.test_nll
    ('iid', 0.02, None)
    """

    model: str
    settings: dict[str, Any]
    train_nll: float
    test_nll: Score | None
    test_mse: Score | None

    def detector(self) -> GPBocpd:
        """A fresh detector with the learned settings."""
        return GPBocpd(**self.settings)


@np.errstate(over="ignore", invalid="ignore")  # an extreme reading gives an infinite loss
def fit(
    values: ArrayLike,
    times: ArrayLike | None = None,
    *,
    model: str = "nsgp",
    train: int | None = None,
    settings: Mapping[str, Any] | None = None,
    standardise: Standardise = "all",
    iterations: int = 40,
    progress: Callable[[float], object] = lambda share: None,
) -> Fit:
    """Learn the hyperparameters of a `GPBocpd` model by maximising the evidence.

    It learns the kernel's parameters, `noise`, `level`, `prior_strength` and a constant or logistic
    hazard. It ranks 48 seeded random starts and runs L-BFGS-B from the best two, so it costs 49
    passes over the training readings, and up to about 4 * `iterations` slower ones with gradients.

    Parameters
    ----------
    values
        Readings of shape (n,) or (n, channels), with NaN for gaps. Channels share one kernel.
    times
        The time of each reading. By default they are evenly spaced.
    model
        `"nsgp"`, `"gpts"`, `"argp"` or `"iid"`.
    train
        Train on this many rows from the start, at least 10, and score the rest. By default, all.
    settings
        Arguments of `GPBocpd`. A learned one starts from the given value, and any other is fixed,
        as are `level=0` and a list of hazards. The defaults are the paper's: `gpts` and `argp` are
        Gaussian with an RBF kernel, `spike_rate` is 0, and `max_runs` is 64 (16 for HMC).
    standardise
        Which readings give the centre and scale: `"all"` as in the paper, `"train"` or `"none"`.
    iterations
        The limit on L-BFGS-B iterations from each start. 0 scores the settings as they are.
    progress
        Called after each iteration with the share of the work that is done, from 0 to 1.

    Returns
    -------
    Fit
        The learned settings and their losses. `Fit.detector` builds the detector.

    Raises
    ------
    InputError
        If there are too few training readings, a channel is constant or a setting is not valid.

    Examples
    --------
    >>> values = np.random.default_rng(0).normal(np.repeat([0, 5, 0], 40))
    >>> fitted = fit(values, model="iid", train=80, iterations=5)
    >>> fitted.detector().name, fitted.test_mse.mean < 1
    ('iid', True)

    References
    ----------
    Saatçi, Turner and Rasmussen (2010). Gaussian Process Change Point Models. ICML.
    """
    one_of("detector to fit", model, INFERENCES)
    table = as_values(values)
    train = len(table) if train is None else train
    stamps, _ = as_stamps(times, len(table))
    rows, placed = usable_readings(table, stamps, np.zeros(1, TIMELINE))
    training = rows & (np.arange(len(table)) < train)
    _check_length(train, len(table), int(training.sum()))
    units = _centre_and_scale(table, train, standardise) | {
        "time_unit": _median_step(placed[training])
    }
    start = _starting_settings(model, units | dict(settings or {}))
    learned = _learn(start, placed[training], table[training], iterations, progress)
    detector = GPBocpd(**asdict(learned))
    nll, squared_error = _losses(detector, table, stamps, np.asarray(learned.scale))
    tested = rows & ~training
    scores = _score(nll[tested]), _score(squared_error[tested])
    return Fit(model, detector.settings(), float(nll[training].mean()), *scores)


def _starting_settings(model: str, given: dict[str, Any]) -> Settings:
    if isinstance(given.get("hazard"), str) and given["hazard"] == "constant":
        del given["hazard"]
    sampled = {"max_runs": _RUNS_FOR_HMC} if given.get("inference") == "hmc" else {}
    chosen = _STARTING | _AS_IN_THE_PAPER.get(model, {}) | sampled | given
    return check(make_detector(model, chosen).settings())


def _check_length(train: int, rows: int, usable: int) -> None:
    if train > rows:
        raise InputError(f"cannot train on {train} readings: there are {rows}; train on fewer")
    if usable < LEAST_TRAINING:
        raise InputError(
            f"the first {train} rows hold {usable} usable readings; "
            f"train on at least {LEAST_TRAINING}"
        )


def _centre_and_scale(table: Floats, train: int, standardise: Standardise) -> dict[str, Any]:
    if one_of("way to standardise", standardise, get_args(Standardise)) == "none":
        return {"centre": 0.0, "scale": 1.0}
    centres, scales = [], []
    for number, column in enumerate(table[: train if standardise == "train" else None].T, 1):
        present = column[np.isfinite(column)]
        if not len(present) or present.min() == present.max():
            raise InputError(
                f"channel {number} never varies, so nothing can be learned from it; leave it out"
            )
        size = np.abs(present).max()  # so that squares cannot overflow
        centres.append(size * (present / size).mean())
        scales.append(size * (present / size).std())
    return {"centre": np.squeeze(centres), "scale": np.squeeze(scales)}


def _median_step(times: Floats) -> float:
    steps = np.diff(np.unique(times))
    return float(np.median(steps)) if len(steps) else 1.0


def _learn(
    start: Settings,
    times: Floats,
    values: Floats,
    iterations: int,
    progress: Callable[[float], object],
) -> Settings:
    """HMC and Toeplitz learn through the default inference, which has the same parameters."""
    off = {"inference": None, "spike_rate": 0.0, "min_probability": 0.0, "false_alarm_every": None}
    parameters = Parameters(replace(start, **off))
    bounds, steps = parameters.bounds(), iter(range(1, _OPTIMISED_STARTS * iterations + 1))

    def loss(vector: Floats) -> tuple[float, Floats]:
        try:
            evidence, gradient = with_gradient(parameters.settings(vector), times, values)
        except np.linalg.LinAlgError:  # too little noise for this kernel: the search steps back
            return _FAILED_LOSS, np.zeros(len(vector))
        return -evidence / len(values), -gradient / len(values)

    def optimise(vector: Floats) -> Any:
        return minimize(
            loss,
            vector,
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            callback=lambda _: progress(next(steps) / (_OPTIMISED_STARTS * iterations)),
            options={"maxiter": iterations, "maxfun": 2 * iterations, "ftol": 1e-6, "maxls": 8},
        )

    vector = parameters.start
    if iterations:
        # The evidence is multimodal, so rank random starts by their value, which is cheap.
        offsets = np.random.default_rng(0).normal(0, _START_SD, (_RANDOM_STARTS, len(vector)))
        starts = np.clip([vector, *(vector + offsets)], *bounds.T)
        evidences = [log_evidence(parameters.settings(each), times, values) for each in starts]
        best = starts[np.argsort(np.negative(evidences))[:_OPTIMISED_STARTS]]
        vector = min(map(optimise, best), key=lambda result: result.fun).x
    return replace(parameters.settings(vector), **{name: getattr(start, name) for name in off})


def _losses(detector: GPBocpd, table: Floats, stamps: Floats, scales: Floats) -> Floats:
    """Each reading's negative log density, and its squared error."""
    losses = np.empty((2, len(table)))
    for start in range(0, len(table), _CHUNK):
        rows = slice(start, start + _CHUNK)
        trace = detector.trace(table[rows], stamps[rows])
        losses[0, rows] = -trace.log_density - (np.isfinite(table[rows]) * np.log(scales)).sum(1)
        losses[1, rows] = np.nansum(((table[rows] - trace.mean) / scales) ** 2, axis=1)
    return losses


def _score(losses: Floats) -> Score | None:
    if not len(losses):
        return None
    return Score(float(losses.mean()), float(1.96 * losses.std() / np.sqrt(len(losses))))
