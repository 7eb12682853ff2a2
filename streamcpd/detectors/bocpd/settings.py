"""GP-BOCPD's settings, checked one by one and against each other."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeAlias, get_args, get_type_hints

import msgspec
import numpy as np
from msgspec import Meta

from streamcpd.detectors.bocpd.hazards import Hazard, Logistic, tabulate
from streamcpd.errors import InputError, unknown
from streamcpd.gp.from_gpflow import convert, is_gpflow
from streamcpd.gp.parsing import as_kernel

INFERENCES = {
    "nsgp": ("grid", "hmc"),
    "gpts": ("horizontal", "toeplitz"),
    "argp": ("horizontal",),
    "iid": ("grid",),
}
_DEFAULTS = {"noise": 1.0, "level": 30.0, "noise_floor": 0.01, "spike_rate": 0.003}
# A fitted GPflow model is taken as it is, in the readings' own units.
_AS_FITTED = {"level": 0.0, "noise_floor": 0.0, "spike_rate": 0.0, "scale": 1.0, "time_unit": 1.0}

_Finite: TypeAlias = Annotated[float, Meta(ge=-1e305, le=1e305)]
_Unit: TypeAlias = Annotated[float, Meta(ge=1e-305, le=1e305)]
_GridPoint: TypeAlias = tuple[
    Literal["matern12", "matern32", "linear"],
    Annotated[float, Meta(ge=1e-3, le=1e4)],
    Annotated[float, Meta(ge=0, lt=1)],
]


def _described(description: str, **limits: Any) -> Meta:
    return Meta(description=description, **limits)


def _between(low: float, high: float, what: str = "number") -> Meta:
    return _described(f"a {what} from {low:g} to {high:g}", ge=low, le=high)


class Settings(msgspec.Struct, frozen=True, kw_only=True):
    """The checked arguments of `GPBocpd`, which documents them and has the defaults."""

    model: str
    inference: Annotated[str | None, _described("a name")]
    kernel: str | None
    grid: Annotated[
        Annotated[list[_GridPoint], Meta(min_length=1, max_length=1000)] | None,
        _described('points of family, lengthscale and signal share, as in [["matern12", 10, 0.5]]'),
    ]
    noise: Annotated[float, _between(1e-300, 1e300)]
    level: Annotated[float, _between(0, 1e12)]
    order: Annotated[int, _between(1, 100, "whole number")]
    window: Annotated[int, _between(2, 2000, "whole number")]
    samples: Annotated[int, _between(1, 1000, "whole number")]
    predictive: Annotated[Literal["student", "gaussian"], _described("student or gaussian")]
    prior_strength: Annotated[float, _between(1e-3, 1e6)]
    noise_floor: Annotated[float, _between(0, 1e6)]
    centre: Annotated[
        _Finite | list[_Finite] | None, _described("a number, or one for each channel")
    ]
    scale: Annotated[
        _Unit | list[_Unit] | None, _described("a positive number, or one for each channel")
    ]
    time_unit: Annotated[_Unit | None, _described("a positive length of time")]
    hazard: Annotated[
        Hazard | None,
        _described(
            'a probability, "logistic", {"height": 0.02, "slope": 1, "offset": 1}, or a list or '
            "function of probabilities by run length"
        ),
    ]
    false_alarm_every: Annotated[
        Annotated[float, Meta(ge=2, le=1e100)] | None, _described("a number of readings, 2 or more")
    ]
    spike_rate: Annotated[float, _between(0, 0.5)]
    max_runs: Annotated[int, _between(2, 20_000, "whole number")]
    min_probability: Annotated[float, _between(0, 0.5)]
    threshold: Annotated[float, _described("a probability above 0 and below 1", gt=0, lt=1)]
    min_run: Annotated[int, _between(1, 10_000, "whole number")]


_TYPES = get_type_hints(Settings, include_extras=True)


def check(given: Mapping[str, Any]) -> Settings:
    """Turn the arguments of `GPBocpd` into plain data, or say what is wrong with them."""
    if not isinstance(given["model"], str) or given["model"] not in INFERENCES:
        raise unknown("model", str(given["model"]), INFERENCES)
    plain = _with_kernel(dict(given)) | {"hazard": _plain_hazard(given["hazard"])}
    settings = Settings(**{name: _convert(name, plain[name]) for name in _TYPES})
    _check_model(settings)
    if (settings.centre is None) != (settings.scale is None):
        raise InputError("give both centre and scale, or neither to take them from the readings")
    if settings.min_probability * settings.max_runs >= 1:
        raise InputError(
            f"min_probability={settings.min_probability} could prune every run; "
            f"keep it below 1 / max_runs, which is {1 / settings.max_runs:.3g}"
        )
    return settings


def _with_kernel(given: dict[str, Any]) -> dict[str, Any]:
    """Write the kernel as text. A fitted GPflow model also brings its noise, mean and units."""
    kernel, defaults = given["kernel"], dict(_DEFAULTS)
    if is_gpflow(kernel):
        fitted = hasattr(kernel, "likelihood")
        kernel, noise, mean = convert(kernel)
        defaults |= {"noise": noise or 1.0}
        if fitted:
            defaults |= _AS_FITTED | {"centre": mean}
    missing = {name: value for name, value in defaults.items() if given[name] is None}
    return given | missing | {"kernel": None if kernel is None else str(as_kernel(kernel))}


def _plain_hazard(hazard: Any) -> Any:
    if callable(hazard):
        try:
            return tabulate(hazard).tolist()
        except (TypeError, ValueError) as error:
            raise InputError(f"hazard must map a run's length to a probability: {error}") from error
    named = {"constant": None, "logistic": Logistic()}
    return named.get(hazard, hazard) if isinstance(hazard, str) else hazard


def _convert(name: str, value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    try:
        return msgspec.convert(msgspec.to_builtins(value, enc_hook=float), _TYPES[name])
    except (msgspec.ValidationError, TypeError) as error:
        wanted = get_args(_TYPES[name])[-1].description
        raise InputError(f"{name} cannot be {value!r:.80}; give {wanted}") from error


def _check_model(settings: Settings) -> None:
    model, inference = settings.model, settings.inference
    if inference is not None and inference not in INFERENCES[model]:
        raise unknown(f"inference for {model}", inference, INFERENCES[model])
    if settings.grid and (model != "nsgp" or settings.kernel or inference == "hmc"):
        raise InputError("grid is for nsgp with no kernel and no HMC; leave one or the other out")
    if settings.kernel is None:
        return
    kernel = as_kernel(settings.kernel)
    if model == "iid":
        raise InputError("iid has no kernel; use gpts, or address the setting, as in gpts.kernel")
    if inference == "toeplitz" and not kernel.stationary:
        raise InputError(
            f"toeplitz needs a stationary kernel; use inference=horizontal for {kernel}"
        )
    if model == "argp" and settings.order > 1 and kernel.scalar_only:
        raise InputError(
            f"{kernel} is no covariance between vectors; use order=1 or another kernel"
        )
