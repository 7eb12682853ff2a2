"""Gaussian-process Bayesian online change-point detection."""

from streamcpd.detectors.bocpd.detector import GPBocpd
from streamcpd.detectors.bocpd.learning.fitting import Fit, fit
from streamcpd.detectors.bocpd.trace import Prediction, Trace

__all__ = ["Fit", "GPBocpd", "Prediction", "Trace", "fit"]
