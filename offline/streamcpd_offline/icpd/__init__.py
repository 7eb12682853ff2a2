"""Interactive change-point detection: a one-class SVM that learns from a reviewer's answers."""

from streamcpd_offline.icpd.method import ICPD
from streamcpd_offline.icpd.session import Session

__all__ = ["ICPD", "Session"]
