"""Segmentation with hindsight, and review by an engineer."""

from typing import TYPE_CHECKING

from streamcpd.lazy import lazy_exports

if TYPE_CHECKING:
    from streamcpd_offline.changeforest import ChangeForest
    from streamcpd_offline.icpd import ICPD
    from streamcpd_offline.segcpgp import SegCPGP

__all__ = ["ICPD", "ChangeForest", "SegCPGP"]

__getattr__ = lazy_exports(__name__, ChangeForest="changeforest", ICPD="icpd", SegCPGP="segcpgp")
