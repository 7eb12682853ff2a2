"""The settings that are learned, as one vector of unconstrained numbers."""

import math
from typing import Any

import numpy as np
from msgspec.structs import replace
from scipy.special import expit, logit

from streamcpd.arrays import Floats, Ints
from streamcpd.detectors.bocpd.assembly import kernel_of
from streamcpd.detectors.bocpd.hazards import LONGEST, Logistic
from streamcpd.detectors.bocpd.settings import Settings

_LOG_RANGE = 12.0  # the default bound on a log parameter's distance from its start
_BOUNDS = {
    "prior_strength": (math.log(1.1), math.log(1e4)),  # above 1, so that variances are finite
    "hazard": (-14.0, 0.0),
    "hazard.slope": (-10.0, 10.0),
    "hazard.offset": (-30.0, 30.0),
}


class Parameters:
    """The kernel's log parameters come first. A level of 0 and a table of hazards stay fixed."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self.kernel = settings, kernel_of(settings)
        named = {"noise": math.log(settings.noise)}
        if settings.level:
            named["level"] = math.log(settings.level)
        if settings.predictive == "student":
            named["prior_strength"] = math.log(settings.prior_strength)
        hazard = settings.hazard
        if isinstance(hazard, float):
            named["hazard"] = logit(hazard)
        elif isinstance(hazard, Logistic):
            named["hazard"] = logit(hazard.height)
            named |= {"hazard.slope": hazard.slope, "hazard.offset": hazard.offset}
        self.names = [*(self.kernel.parameter_names if self.kernel else ()), *named]
        self.start = np.r_[self.kernel.log_parameters if self.kernel else (), list(named.values())]

    def bounds(self) -> Floats:
        """The lower and upper bounds, of shape (parameters, 2)."""
        pairs = zip(self.names, self.start, strict=True)
        return np.array(
            [_BOUNDS.get(name, (at - _LOG_RANGE, at + _LOG_RANGE)) for name, at in pairs]
        )

    def axis(self, name: str) -> Floats:
        """The unit vector of the parameter `name`, or zeros if it is not learned."""
        return (np.array(self.names) == name).astype(float)

    def settings(self, vector: Floats) -> Settings:
        named = dict(zip(self.names, vector.tolist(), strict=True))
        logarithms = named.keys() & {"noise", "level", "prior_strength"}
        changes: dict[str, Any] = {name: math.exp(named[name]) for name in logarithms}
        if self.kernel:
            own = vector[: len(self.kernel.parameters)]
            changes["kernel"] = str(self.kernel.with_log_parameters(own))
        if "hazard" in named:
            changes["hazard"] = height = float(expit(named["hazard"]))
            if "hazard.slope" in named:
                changes["hazard"] = Logistic(height, named["hazard.slope"], named["hazard.offset"])
        return replace(self._settings, **changes)

    def log_hazard_gradient(self, lengths: Ints) -> Floats:
        """The gradient of the log hazard at `start`, of shape (lengths, parameters)."""
        hazard, lengths = self._settings.hazard, np.minimum(lengths, LONGEST)[:, None]
        if not isinstance(hazard, Logistic):
            rest = 1 - hazard if isinstance(hazard, float) else 0.0
            return np.ones_like(lengths) * rest * self.axis("hazard")
        by_argument = lengths * self.axis("hazard.slope") + self.axis("hazard.offset")
        rest_of_curve = expit(-hazard.slope * lengths - hazard.offset)
        return (1 - hazard.height) * self.axis("hazard") + rest_of_curve * by_argument
