"""Segmentation with hindsight, and review by an engineer."""

from typing import TYPE_CHECKING

from streamcpd._common.lazy import lazy_exports

if TYPE_CHECKING:
    from streamcpd_offline.auto import AutoSegmenter
    from streamcpd_offline.changeforest import ChangeForest
    from streamcpd_offline.frames import segment
    from streamcpd_offline.icpd import ICPD
    from streamcpd_offline.segcpgp import SegCPGP
    from streamcpd_offline.segmentation import Segmentation

__all__ = ["ICPD", "AutoSegmenter", "ChangeForest", "SegCPGP", "Segmentation", "segment"]

__getattr__ = lazy_exports(
    __name__,
    AutoSegmenter="auto",
    ChangeForest="changeforest",
    ICPD="icpd",
    SegCPGP="segcpgp",
    Segmentation="segmentation",
    segment="frames",
)
