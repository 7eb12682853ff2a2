"""ADAGA: Caldarelli, Wenk, Bauer and Krause, Adaptive Gaussian Process Change Point Detection."""

from streamcpd.detectors.adaga.detector import Adaga

__all__ = ["Adaga"]
