"""Gaussian-process Bayesian online change-point detection."""

from streamcpd.detectors.bocpd.detector import GPBocpd
from streamcpd.detectors.bocpd.trace import Prediction, Trace

__all__ = ["GPBocpd", "Prediction", "Trace"]
