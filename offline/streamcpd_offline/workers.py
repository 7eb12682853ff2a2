"""The released name of `streamcpd._common.process_pool`."""

from streamcpd._common.process_pool import map_in_workers

__all__ = ["map_in_workers"]
