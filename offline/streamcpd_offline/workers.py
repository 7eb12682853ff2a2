"""The released name of `streamcpd.workers`."""

from streamcpd.workers import map_in_workers

__all__ = ["map_in_workers"]
