"""The console's routes. docs/console.md lists them."""

import asyncio
import logging
import socket
from collections.abc import Awaitable, Callable
from contextlib import suppress
from importlib.resources import files
from mimetypes import guess_type
from typing import Any, TypeVar

import msgspec
from aiohttp import web

from streamcpd.console import incidents, listing, overview, readings, steering
from streamcpd.console.access import HEADERS, Access
from streamcpd.console.group import Group
from streamcpd.console.settings import ConsoleSettings
from streamcpd.engine.muting import Feedback
from streamcpd.errors import InputError, StreamcpdError
from streamcpd.incidents.incident import Incident, IncidentState
from streamcpd.service.kafka.errors import KAFKA_ERRORS, describe
from streamcpd.service.settings import ServiceSettings
from streamcpd.web.assets import NAMES, asset

Shape = TypeVar("Shape")

_STARTING_SECONDS = 5
_IDLE_SECONDS = 30


async def serve(
    listener: socket.socket, console: ConsoleSettings, settings: ServiceSettings
) -> None:
    group = Group(settings, console.verdicts_topic)
    routes = _Routes(group, Access(console.token, settings.external_url))
    app = web.Application(middlewares=[routes.guard])
    app.add_routes(routes.table())
    # aiohttp logs each malformed request as an error, with which a viewer could fill the log.
    logging.getLogger("aiohttp.server").disabled = True
    runner = web.AppRunner(app, access_log=None, keepalive_timeout=_IDLE_SECONDS)
    await runner.setup()
    await web.SockSite(runner, listener).start()
    await group.follow()


class _Routes:
    def __init__(self, group: Group, access: Access) -> None:
        self._group, self._access, self._plots = group, access, readings.Plots(group)
        own = {
            each.name: each.read_text("utf-8") for each in (files(__package__) / "page").iterdir()
        }
        self._page = own.pop("console.html")
        self._assets = own | {name: asset(name) for name in NAMES}

    def table(self) -> list[web.RouteDef]:
        return [
            web.get("/", self._plain_page),
            web.get("/sensor", self._plain_page),
            web.get("/incidents/{id}", self._incident_page),
            web.get("/assets/{name}", self._asset),
            web.get("/api/sensors", self._sensors),
            web.get("/api/overview", self._overview),
            web.get("/api/readings", self._readings),
            web.get("/api/incidents", self._incidents),
            web.get("/api/incidents/{id}", self._incident),
            web.get("/api/feedback", self._feedback),
            web.post("/api/{action:mute|unmute|reset}", self._steer_sensors),
            web.post("/api/incidents/{id}/{action:accept|reject}", self._steer_incident),
            web.post("/api/incidents/{id}/unreject", self._unreject),
        ]

    @web.middleware
    async def guard(
        self, request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
    ) -> web.StreamResponse:
        try:
            self._access.check(request)
            if request.path.startswith("/api/"):
                await self._wait_for_first_reading()
            response = await handler(request)
        except web.HTTPException as refusal:
            response = _json({"error": refusal.text}, refusal.status)
            for name in {"WWW-Authenticate", "Allow"} & refusal.headers.keys():
                response.headers[name] = refusal.headers[name]
        except (InputError, msgspec.DecodeError, UnicodeError) as error:
            response = _json({"error": str(error)}, 400)
        except (*KAFKA_ERRORS, StreamcpdError) as error:
            response = _json({"error": f"Kafka did not answer: {describe(error)}"}, 503)
        except Exception:
            logging.getLogger(__name__).exception("a request failed")
            response = _json({"error": "The console failed; its log has the cause."}, 500)
        response.headers.update(HEADERS)
        return response

    async def _plain_page(self, _: web.Request) -> web.Response:
        return self._html(root="./")

    async def _incident_page(self, request: web.Request) -> web.Response:
        try:
            await self._wait_for_first_reading()
            incident, _ = await self._find(request)
        except web.HTTPException as refusal:
            if _wants_json(request):
                raise
            return self._html("../", refusal.status)  # The page says why, and keeps trying.
        return _json(incident) if _wants_json(request) else self._html(root="../")

    async def _asset(self, request: web.Request) -> web.Response:
        if (name := request.match_info["name"]) not in self._assets:
            raise web.HTTPNotFound()
        return web.Response(text=self._assets[name], content_type=guess_type(name)[0])

    async def _sensors(self, request: web.Request) -> web.Response:
        return _json(listing.sensor_page(self._group, _query(request, listing.Query)))

    async def _overview(self, request: web.Request) -> web.Response:
        return _json(overview.overview(self._group, _query(request, overview.Query)))

    async def _readings(self, request: web.Request) -> web.Response:
        if not (plot := await self._plots.of(_query(request, readings.Query))):
            raise web.HTTPNotFound(text="This group has no sensor of that name.")
        return self._with_status(plot)

    async def _incidents(self, _: web.Request) -> web.Response:
        return self._with_status(incidents.summary(self._group))

    async def _incident(self, request: web.Request) -> web.Response:
        return self._with_status(incidents.detail(self._group, *await self._find(request)))

    async def _feedback(self, _: web.Request) -> web.Response:
        feedback = self._group.view.commands.feedback(self._group.settings.engine.feedback)
        body = (feedback or Feedback((), ())).to_json()
        return web.Response(body=body, content_type="application/json")

    async def _steer_sensors(self, request: web.Request) -> web.Response:
        order = msgspec.json.decode(await request.read(), type=steering.Order)
        await steering.steer_sensors(self._group, request.match_info["action"], order)
        return _json({"done": True})

    async def _steer_incident(self, request: web.Request) -> web.Response:
        found = await self._find(request)
        steer = steering.accept if request.match_info["action"] == "accept" else steering.reject
        await steer(self._group, *found)
        return _json({"done": True})

    async def _unreject(self, request: web.Request) -> web.Response:
        await steering.unreject(self._group, request.match_info["id"])
        return _json({"done": True})

    async def _find(self, request: web.Request) -> tuple[Incident, IncidentState]:
        if found := await incidents.find(self._group, request.match_info["id"]):
            return found
        raise web.HTTPNotFound(
            text="There is no such incident. One that ended more than --accept-after ago is only "
            "on the incidents topic."
        )

    async def _wait_for_first_reading(self) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(self._group.has_read.wait(), _STARTING_SECONDS)
        if not self._group.has_read.is_set():
            causes = " ".join(self._group.warnings()[:1])
            raise web.HTTPServiceUnavailable(text=f"The service is starting. {causes}".strip())

    def _html(self, root: str, status: int = 200) -> web.Response:
        """Addresses are relative to `root`, so that a proxy may put the console under any path."""
        text = self._page.replace("$root", root)
        return web.Response(text=text, status=status, content_type="text/html")

    def _with_status(self, content: dict[str, Any]) -> web.Response:
        group = self._group
        return _json(content | {"group": group.settings.group, "warnings": group.warnings()})


def _wants_json(request: web.Request) -> bool:
    return "application/json" in request.headers.get("Accept", "")


def _query(request: web.Request, shape: type[Shape]) -> Shape:
    return msgspec.convert(dict(request.query), shape, strict=False)


def _json(content: object, status: int = 200) -> web.Response:
    body = msgspec.json.encode(content)
    return web.Response(body=body, status=status, content_type="application/json")
