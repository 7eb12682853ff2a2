import multiprocessing
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import BrokenExecutor

import pytest

from streamcpd._common.process_pool import map_in_workers
from streamcpd._common.processes import usable_cores


def test_results_keep_their_order_across_batches():
    assert list(map_in_workers(abs, range(-1000, 0), 2)) == list(range(1000, 0, -1))


def test_an_error_comes_through_as_itself():
    with pytest.raises(ValueError, match="'x'"):
        list(map_in_workers(int, ["1", "x", "3"], 2))


def test_a_dead_worker_is_noticed():
    with pytest.raises(BrokenExecutor):
        list(map_in_workers(os._exit, [1, 1], 2))


@pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")
def test_closing_ends_busy_workers():
    before = multiprocessing.active_children()
    results = map_in_workers(time.sleep, [0, *[3600] * 9], 2)
    next(results)
    results.close()
    assert multiprocessing.active_children() == before


def test_workers_do_not_outlive_a_killed_parent():
    script = (
        "import time; from streamcpd._common.process_pool import map_in_workers\n"
        "for _ in map_in_workers(time.sleep, [0, 100, 100], 2): print(flush=True)"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as parent:
        parent.stdout.readline()
        parent.kill()
        # The workers hold the pipe too, so it ends only when they have.
        assert parent.communicate(timeout=60)[0] == b""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux confines a process to cores")
def test_cores_are_those_that_the_process_may_use():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        assert usable_cores() == 1
    finally:
        os.sched_setaffinity(0, allowed)


@pytest.mark.timeout(60)
def test_closing_does_not_wait_for_the_rest_of_a_result():
    before = threading.active_count()
    for _ in range(5):
        results = map_in_workers(bytes, [1, *[20_000_000] * 8], 2)
        next(results), next(results)
        results.close()
    assert threading.active_count() <= before
