"""Several workers on one machine, behind one port."""

import asyncio
import logging
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from dataclasses import replace
from http.client import HTTPConnection, HTTPException
from typing import Any

from prometheus_client import CollectorRegistry
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.parser import text_string_to_metric_families

from streamcpd._common.processes import on_parent_exit
from streamcpd.errors import InputError, StreamcpdError
from streamcpd.service.incidents.incident_page import IncidentPage, base_url
from streamcpd.service.monitoring.endpoints import Probes, serving
from streamcpd.service.monitoring.logs import set_up_logs
from streamcpd.service.worker.process import STOP_SIGNALS, ProcessOptions, run_worker
from streamcpd.service.worker.reloading import reloaded

log = logging.getLogger(__name__)

_SPAWN = multiprocessing.get_context("spawn")
_MIN_LIFE = 5.0  # seconds between the starts of one worker


class _Child:
    def __init__(self, options: ProcessOptions, number: int) -> None:
        self.number = number
        self._port = _SPAWN.RawValue("i", 0)
        self.start(options)

    def start(self, options: ProcessOptions) -> None:
        self._port.value, self.started, self.must_reload = 0, time.monotonic(), False
        options = replace(options, metrics_host="127.0.0.1", metrics_port=0)
        self.process = _SPAWN.Process(target=_work, args=(options, self.number, self._port))
        self.process.start()

    def pass_reload_on(self) -> None:
        """Until a worker serves, it may have no handler for the signal."""
        if self.must_reload and self._port.value and self.process.pid and self.process.is_alive():
            self.must_reload = False
            os.kill(self.process.pid, signal.SIGHUP)

    def get(self, path: str) -> tuple[int | None, str]:
        """The status is None while the worker serves nothing yet."""
        if not self._port.value:
            return None, "starting"
        connection = HTTPConnection("127.0.0.1", self._port.value, timeout=3)
        try:
            connection.request("GET", path)
            response = connection.getresponse()
            return response.status, response.read().decode()
        except ConnectionRefusedError:
            return None, "starting again"
        except (OSError, HTTPException):
            return 503, "no answer"
        finally:
            connection.close()


class _WorkerProbes:
    """The workers' probes and metrics combined, with the label `worker` on each metric."""

    def __init__(self) -> None:
        self.children: list[_Child] = []

    def unhealthy(self) -> str:
        return self._problems("/healthz", accepted=(200, None))

    def unready(self) -> str:
        return self._problems("/readyz", accepted=(200,)) if self.children else "starting"

    def collect(self) -> Iterator[Metric]:
        merged: dict[str, Metric] = {}
        up = GaugeMetricFamily("streamcpd_worker_up", "Whether it answers.", labels=["worker"])
        for child in self.children:
            status, text = child.get("/metrics")
            up.add_metric([str(child.number)], status == 200)
            for family in text_string_to_metric_families(text if status == 200 else ""):
                for sample in family.samples:
                    sample.labels["worker"] = str(child.number)
                if merged.setdefault(family.name, family) is not family:
                    merged[family.name].samples += family.samples
        yield from (up, *merged.values())

    def _problems(self, path: str, accepted: tuple[int | None, ...]) -> str:
        answers = ((child.number, *child.get(path)) for child in self.children)
        return "; ".join(
            f"worker {n}: {text.strip()}" for n, at, text in answers if at not in accepted
        )


def supervise(options: ProcessOptions, workers: int) -> int:
    """Keep `workers` running until SIGTERM or SIGINT, and return the exit code."""
    # A copy, since a connection that has been used cannot be sent to another process.
    asyncio.run(replace(options.settings.connection).check())
    stopping, combined, registry = threading.Event(), _WorkerProbes(), CollectorRegistry()
    registry.register(combined)
    for number in STOP_SIGNALS:
        signal.signal(number, lambda *_: stopping.set())
    hung_up = threading.Event()
    signal.signal(signal.SIGHUP, lambda *_: hung_up.set())
    probes = Probes(registry, combined.unhealthy, combined.unready, IncidentPage(options.settings))
    with serving(options.metrics_host, options.metrics_port, probes) as port:
        links = options.base_url or base_url(options.settings, options.metrics_host, port)
        options = replace(options, base_url=links)
        combined.children = [_Child(options, number) for number in range(workers)]
        log.info("supervising", extra={"workers": workers, "metrics_port": port})
        try:
            return _monitor(combined.children, options, stopping, hung_up)
        finally:
            _stop(combined.children, options.settings.stop_timeout + 15)


def _monitor(
    children: list[_Child],
    options: ProcessOptions,
    stopping: threading.Event,
    hung_up: threading.Event,
) -> int:
    while not stopping.is_set():
        if hung_up.is_set():
            hung_up.clear()
            if settings := reloaded(options.settings, options.reread):
                options = replace(options, settings=settings)  # for workers that start again
                for child in children:
                    child.must_reload = True
        for child in children:
            child.pass_reload_on()
            code = child.process.exitcode
            if code == InputError.exit_code:
                return code
            if code is not None and time.monotonic() - child.started > _MIN_LIFE:
                facts = {"worker": child.number, "exit_code": code}
                log.error("a worker has ended; starting it again", extra=facts)
                child.start(options)
        time.sleep(0.1)
    return 0


def _stop(children: list[_Child], seconds: float) -> None:
    deadline = time.monotonic() + seconds
    for child in children:
        child.process.terminate()
    for child in children:
        child.process.join(max(deadline - time.monotonic(), 0))
        child.process.kill()


def _work(options: ProcessOptions, number: int, port: Any) -> None:
    set_up_logs(options.log_format, options.log_level, worker=number, pid=os.getpid())
    on_parent_exit(lambda: os.kill(os.getpid(), signal.SIGTERM))
    try:
        run_worker(options, on_serving=lambda chosen: setattr(port, "value", chosen))
    except StreamcpdError as error:
        log.critical(str(error))
        sys.exit(error.exit_code)
