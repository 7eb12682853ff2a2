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
from streamcpd.detectors.bocpd.trace import usable_readings
from streamcpd.detectors.interface.inputs import as_stamps, as_values
from streamcpd.detectors.pipeline.timeline import TIMELINE
from streamcpd.detectors.registry import make_detector
from streamcpd.errors import InputError

Standardise = Literal["all", "train", "none"]

LEAST_TRAINING = 10
# Unless told otherwise. The paper's filter, whose evidence this is, knows no spikes.
_STARTING = {"level": 1.0, "noise": 0.3, "hazard": 0.02, "spike_rate": 0.0, "max_runs": 64}
_AS_IN_THE_PAPER = {
    "gpts": {"kernel": "rbf(lengthscale=10)", "predictive": "gaussian"},
    "argp": {"kernel": "rbf", "predictive": "gaussian"},
}
_CHUNK = 5000  # readings traced at once, so that a long log's posterior is never held
_RUNS_FOR_HMC = 16  # each costs hundreds of likelihoods a reading
_WALL = 1e7  # the loss where there is none
_PROBES, _CLIMBS, _PROBE_SPREAD = 48, 2, 1.5


class Score(NamedTuple):
    """A mean over readings, and the half-width of its 95% interval."""

    mean: float
    error: float


class Fit(NamedTuple):
    """Scores are of one-step predictions, in standardised units, summed over channels."""

    model: str
    settings: dict[str, Any]
    train_nll: float
    test_nll: Score | None
    test_mse: Score | None

    def detector(self) -> GPBocpd:
        """A fresh detector with the learned settings."""
        return GPBocpd(**self.settings)


@np.errstate(over="ignore", invalid="ignore")  # a wild reading scores as infinitely bad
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
    """Maximise the evidence of the first `train` readings over kernel, noise, priors and hazard.

    `settings` are those of `GPBocpd`; the ones that are learned start from there. `standardise`
    says which readings give the centre and scale: all, as in the paper, or the training ones.
    """
    one_of("detector to fit", model, INFERENCES)
    table = as_values(values)
    train = len(table) if train is None else train
    stamps, _ = as_stamps(times, len(table))
    rows, placed = usable_readings(table, stamps, np.zeros(1, TIMELINE))
    training = rows & (np.arange(len(table)) < train)
    _check_length(train, len(table), int(training.sum()))
    frame = _frame(table, train, standardise) | {"time_unit": _usual_step(placed[training])}
    start = _starting_settings(model, frame | dict(settings or {}))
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


def _frame(table: Floats, train: int, standardise: Standardise) -> dict[str, Any]:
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


def _usual_step(times: Floats) -> float:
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
    bounds, steps = parameters.bounds(), iter(range(1, _CLIMBS * iterations + 1))

    def loss(vector: Floats) -> tuple[float, Floats]:
        try:
            evidence, gradient = with_gradient(parameters.settings(vector), times, values)
        except np.linalg.LinAlgError:  # too little noise for this kernel: the search steps back
            return _WALL, np.zeros(len(vector))
        return -evidence / len(values), -gradient / len(values)

    def climb(vector: Floats) -> Any:
        return minimize(
            loss,
            vector,
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            callback=lambda _: progress(next(steps) / (_CLIMBS * iterations)),
            options={"maxiter": iterations, "maxfun": 2 * iterations, "ftol": 1e-6, "maxls": 8},
        )

    vector = parameters.start
    if iterations:
        # The evidence has several peaks; values without gradients are cheap, so look round first.
        jumps = np.random.default_rng(0).normal(0, _PROBE_SPREAD, (_PROBES, len(vector)))
        probes = np.clip([vector, *(vector + jumps)], *bounds.T)
        heights = [log_evidence(parameters.settings(probe), times, values) for probe in probes]
        highest = probes[np.argsort(np.negative(heights))[:_CLIMBS]]
        vector = min(map(climb, highest), key=lambda result: result.fun).x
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
