"""`/metrics`, `/healthz` and `/readyz`, served by threads that a stuck worker cannot hold up."""

import logging
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, NamedTuple

from prometheus_client import CollectorRegistry, generate_latest

from streamcpd.errors import InputError

_METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"


class Probes(NamedTuple):
    """Each check returns what is wrong, or an empty string."""

    registry: CollectorRegistry
    unhealthy: Callable[[], str]
    unready: Callable[[], str]
    incident: Callable[[str], tuple[int, bytes]] | None = None
    """The status and the JSON body of `/incidents/ID`, given the id."""


class _Handler(BaseHTTPRequestHandler):
    server: "_Server"
    timeout = 10

    def do_GET(self) -> None:
        probes, path = self.server.probes, self.path.partition("?")[0]
        checks = {"/healthz": probes.unhealthy, "/readyz": probes.unready}
        if path == "/metrics":
            self._answer(200, generate_latest(probes.registry), _METRICS_TYPE)
        elif path in checks:
            problem = checks[path]()
            self._answer(503 if problem else 200, f"{problem or 'ok'}\n".encode())
        elif probes.incident and path.startswith("/incidents/"):
            self._answer(*probes.incident(path.removeprefix("/incidents/")), "application/json")
        else:
            self._answer(404, b"try /metrics, /healthz or /readyz\n")

    def _answer(self, status: int, body: bytes, kind: str = "text/plain; charset=utf-8") -> None:
        self.send_response(status)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_: Any) -> None:
        pass


class _Server(ThreadingHTTPServer):
    def __init__(self, host: str, port: int, probes: Probes) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.probes = probes
        super().__init__((host, port), _Handler)

    def handle_error(self, *_: Any) -> None:
        """A client that hangs up is not worth a traceback."""
        if not isinstance(sys.exception(), OSError):
            logging.getLogger(__name__).exception("a request failed")


@contextmanager
def serving(host: str, port: int, probes: Probes) -> Iterator[int]:
    """Serve for the length of the block, which gets the port. Port 0 takes a free one."""
    try:
        server = _Server(host, port, probes)
    except OSError as error:
        raise InputError(
            f"cannot serve metrics on {host}:{port} ({error.strerror}); "
            "choose another --metrics-port or --metrics-host"
        ) from None
    threading.Thread(target=server.serve_forever, args=[0.1], daemon=True).start()
    with server:
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()
