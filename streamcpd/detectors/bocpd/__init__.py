"""Gaussian-process Bayesian online change-point detection."""

from typing import TYPE_CHECKING

from streamcpd._common.lazy import lazy_exports
from streamcpd.detectors.bocpd.detector import GPBocpd
from streamcpd.detectors.bocpd.trace import Prediction, Trace

if TYPE_CHECKING:
    from streamcpd.detectors.bocpd.learning.fitting import Fit, fit

__all__ = ["Fit", "GPBocpd", "Prediction", "Trace", "fit"]

__getattr__ = lazy_exports(__name__, Fit="learning.fitting", fit="learning.fitting")
