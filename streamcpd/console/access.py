"""Who may use the console. docs/console.md gives the reasons."""

import hmac
from base64 import b64decode
from contextlib import suppress
from urllib.parse import urlsplit

from aiohttp import web

from streamcpd._common.network import is_loopback

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; base-uri 'self'; form-action 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Access:
    def __init__(self, token: str | None, external_url: str | None) -> None:
        self._token, self._external = token, urlsplit(external_url or "")

    def check(self, request: web.Request) -> None:
        """Raise the answer to a request that is refused."""
        if self._token is None:
            self._check_host(request)
        elif not hmac.compare_digest(_given_token(request), self._token.encode()):
            raise web.HTTPUnauthorized(
                text="This console needs its token. Give it as the password, with any user name, "
                "or send `Authorization: Bearer TOKEN`.",
                headers={"WWW-Authenticate": 'Basic realm="streamcpd", charset="UTF-8"'},
            )
        if request.method not in ("GET", "HEAD"):
            self._check_origin(request)

    def _check_host(self, request: web.Request) -> None:
        """Another site could have its own name resolve to loopback, and so read our answers."""
        with suppress(ValueError):
            host = urlsplit(f"//{request.host}").hostname or ""
            if is_loopback(host) or host == self._external.hostname:
                return
        raise web.HTTPForbidden(
            text="This console is for loopback only. To reach it under another name, give that "
            "as --external-url, or give it a token."
        )

    def _check_origin(self, request: web.Request) -> None:
        hosts = filter(None, [request.host, self._external.netloc])
        own = [f"{scheme}://{host}" for host in hosts for scheme in ("http", "https")]
        site = request.headers.get("Sec-Fetch-Site", "same-origin")
        if request.headers.get("Origin", own[0]) not in own or site != "same-origin":
            raise web.HTTPForbidden(text="Another site's page may not steer this console.")
        # A form cannot send this type, and a script needs a CORS preflight, which is never granted.
        if request.content_type != "application/json":
            raise web.HTTPUnsupportedMediaType(text="Send `Content-Type: application/json`.")


def _given_token(request: web.Request) -> bytes:
    scheme, _, credentials = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() == "basic":
        with suppress(ValueError):
            return b64decode(credentials).partition(b":")[2]
    return credentials.encode(errors="replace") if scheme.lower() == "bearer" else b""
