"""A local Dask cluster for tests and benchmarks."""

import logging

from distributed import Nanny, Scheduler, SpecCluster


def local_cluster(workers):
    """One process with one thread for each worker.

    `LocalCluster` serves status pages on every address even with no dashboard; this does not.
    """
    loopback = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    own = {"nthreads": 1, "silence_logs": logging.CRITICAL, "env": {"POLARS_MAX_THREADS": "1"}}
    return SpecCluster(
        {number: {"cls": Nanny, "options": loopback | own} for number in range(workers)},
        {"cls": Scheduler, "options": loopback | {"port": 0}},
        silence_logs=logging.CRITICAL,
    )
