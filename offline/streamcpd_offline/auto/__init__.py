"""The default offline method: changes of level, trend, variance and shape, without tuning."""

from streamcpd_offline.auto.method import AutoSegmenter

__all__ = ["AutoSegmenter"]
