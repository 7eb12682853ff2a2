"""SegCPGP: binary segmentation by Gaussian processes with a changepoint kernel."""

from streamcpd_offline.segcpgp.method import SegCPGP

__all__ = ["SegCPGP"]
