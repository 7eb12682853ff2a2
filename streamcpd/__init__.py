"""Change-point detection for live sensor feeds."""

from typing import TYPE_CHECKING

from streamcpd.lazy import lazy_exports

if TYPE_CHECKING:
    from streamcpd.change import Change, Regime
    from streamcpd.detectors.adaga import Adaga
    from streamcpd.detectors.auto import Detector
    from streamcpd.detectors.bocpd import GPBocpd
    from streamcpd.detectors.river_adapter import RiverDetector
    from streamcpd.detectors.rules import Rules

__all__ = ["Adaga", "Change", "Detector", "GPBocpd", "Regime", "RiverDetector", "Rules"]

__getattr__ = lazy_exports(
    __name__,
    Adaga="detectors.adaga",
    Change="change",
    Detector="detectors.auto",
    GPBocpd="detectors.bocpd",
    Regime="change",
    RiverDetector="detectors.river_adapter",
    Rules="detectors.rules",
)
