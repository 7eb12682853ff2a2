"""The page that a notification links to, unless `--external-url` names another place."""

import asyncio
import socket
import threading
from dataclasses import replace

import msgspec

from streamcpd.errors import StreamcpdError
from streamcpd.service.incidents.view import GroupView
from streamcpd.service.kafka.errors import KAFKA_ERRORS, describe
from streamcpd.service.settings import ServiceSettings

_QUEUE_SECONDS = 10


def base_url(settings: ServiceSettings, host: str, port: int) -> str:
    """What comes before `/incidents/ID`, for a worker that serves on `host` and `port`."""
    host = socket.gethostname() if host in ("", "0.0.0.0", "::") else host
    own = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
    return (settings.external_url or own).rstrip("/")


class IncidentPage:
    """Read from Kafka, so that any worker can answer. It is called by the server's threads."""

    def __init__(self, settings: ServiceSettings) -> None:
        self._settings = settings
        self._turn = threading.Lock()  # Many visitors at once must not take the worker's core.

    def __call__(self, incident_id: str) -> tuple[int, bytes]:
        if not self._turn.acquire(timeout=_QUEUE_SECONDS):
            return _json(503, {"error": "too many requests; try again"})
        try:
            return asyncio.run(self._find(incident_id))
        except (*KAFKA_ERRORS, StreamcpdError) as error:
            return _json(503, {"error": f"cannot read the incidents: {describe(error)}"})
        finally:
            self._turn.release()

    async def _find(self, incident_id: str) -> tuple[int, bytes]:
        # A copy, since a connection that has been used belongs to its event loop.
        async with GroupView(replace(self._settings.connection), self._settings.group) as view:
            for incident in await view.incidents():
                if incident.id == incident_id:
                    return _json(200, incident)
        return _json(404, {"error": "no such incident; older ones are on the incidents topic"})


def _json(status: int, content: object) -> tuple[int, bytes]:
    return status, msgspec.json.format(msgspec.json.encode(content)) + b"\n"
