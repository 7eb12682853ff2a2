"""The web server, which answers only the page that it handed out."""

import secrets
import socket
from collections.abc import Iterable
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any
from urllib.parse import parse_qsl

from streamcpd.errors import InputError, StreamcpdError
from streamcpd_offline.review.api import Api, Response, refusal

_LOOPBACK = ("127.0.0.1", "localhost", "::1")
_LARGEST_BODY = 4096
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; base-uri 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class Server(ThreadingTCPServer):
    """Listens at once, and answers from `serve`. `names` are more host names to accept."""

    allow_reuse_address = daemon_threads = True
    request_queue_size = 64
    api: Api

    def __init__(self, host: str = "127.0.0.1", port: int = 0, names: Iterable[str] = ()) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            super().__init__((host, port), _Handler)
        except OSError as error:
            raise InputError(
                f"cannot listen on {host} port {port} ({error.strerror}); "
                "choose another --host, or --port 0 for any free port"
            ) from error
        self.token = secrets.token_urlsafe(18)
        self.names = [_bracketed(name.lower()) for name in (*names, host, *_LOOPBACK)]

    @property
    def url(self) -> str:
        name = next(name for name in self.names if name not in ("", "0.0.0.0", "[::]"))
        return f"http://{name}:{self.server_address[1]}/{self.token}/"

    def serve(self, api: Api) -> None:
        self.api = api
        self.serve_forever(poll_interval=0.1)


def _bracketed(name: str) -> str:
    return f"[{name}]" if ":" in name else name


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = 30
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        try:
            response = self._refusal() or self._dispatch()
        except StreamcpdError as error:
            response = refusal(400 if isinstance(error, InputError) else 500, str(error))
        self._send(response)

    do_POST = do_GET

    def handle(self) -> None:
        try:
            super().handle()
        except ConnectionError:
            return  # the tab was closed

    def log_message(self, *_: Any) -> None:
        """Stay silent, since every address holds the token."""

    def _refusal(self) -> Response | None:
        host = self.headers.get("Host", "").lower()
        name, _, port = host.rpartition(":")
        # Any port will do, since a tunnel may change it. The name is what a foreign page lacks.
        if (name if port.isdigit() else host) not in self.server.names:
            return refusal(403, "this host name is not accepted; name it with --allow-host")
        foreign = self.headers.get("Origin") not in (None, f"http://{host}", f"https://{host}")
        embedded = self.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")
        if foreign or (embedded and self.headers.get("Sec-Fetch-Dest") != "document"):
            return refusal(403, "requests from other sites are refused")
        prefix = f"/{self.server.token}/"
        if not secrets.compare_digest(self.path[: len(prefix)].encode(), prefix.encode()):
            return refusal(403, "open the whole address that `streamcpd review` printed last")
        return None

    def _dispatch(self) -> Response:
        path, _, query = self.path.partition("?")
        name = path.split("/", 2)[2]
        if self.command == "GET":
            return self.server.api.get(name, dict(parse_qsl(query)))
        length = self.headers.get("Content-Length", "")
        if not length.isdecimal() or int(length) > _LARGEST_BODY:
            return refusal(413, f"give a Content-Length of at most {_LARGEST_BODY}")
        return self.server.api.post(name, self.rfile.read(int(length)))

    def _send(self, response: Response) -> None:
        self.send_response(response.status)
        own = {"Content-Type": response.content_type, "Content-Length": str(len(response.body))}
        if response.download:
            own["Content-Disposition"] = f'attachment; filename="{response.download}"'
        for name, value in (_HEADERS | own).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(response.body)
