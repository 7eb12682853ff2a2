"""Change-point detection for live sensor feeds."""

from typing import TYPE_CHECKING

from streamcpd import _renamed
from streamcpd._common.lazy import lazy_exports

if TYPE_CHECKING:
    from streamcpd.change import Change, Regime
    from streamcpd.detectors.adaga import Adaga
    from streamcpd.detectors.auto import Detector
    from streamcpd.detectors.bocpd import GPBocpd
    from streamcpd.detectors.river_adapter import RiverDetector
    from streamcpd.detectors.rules import Rules
    from streamcpd.evaluation.api import evaluate
    from streamcpd.frames.detection import detect
    from streamcpd.report.plot import plot

__version__ = "0.1.0"

_renamed.install()

__all__ = [
    "Adaga",
    "Change",
    "Detector",
    "GPBocpd",
    "Regime",
    "RiverDetector",
    "Rules",
    "detect",
    "evaluate",
    "plot",
]

__getattr__ = lazy_exports(
    __name__,
    Adaga="detectors.adaga",
    Change="change",
    Detector="detectors.auto",
    GPBocpd="detectors.bocpd",
    Regime="change",
    RiverDetector="detectors.river_adapter",
    Rules="detectors.rules",
    detect="frames.detection",
    evaluate="evaluation.api",
    plot="report.plot",
)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
