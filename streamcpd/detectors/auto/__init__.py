"""The default detector. docs/auto.md explains how its parts work together."""

from streamcpd.detectors.auto.detector import Detector

__all__ = ["Detector"]
