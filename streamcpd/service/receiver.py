"""A webhook or an Alertmanager, and one POST to it. Its URL may hold secrets: never show it."""

from base64 import b64encode
from dataclasses import dataclass, field
from http.client import HTTPException
from typing import Literal
from urllib.error import HTTPError, URLError
from urllib.parse import SplitResult, unquote, urlsplit
from urllib.request import ProxyHandler, Request, build_opener

from streamcpd._common.network import NoRedirects
from streamcpd.errors import InputError, StreamcpdError

POST_SECONDS = 10
_ALERTS_PATH = "/api/v2/alerts"
_LOOPBACK = ("localhost", "127.0.0.1", "::1")
# These say that the body is at fault, so sending it again would not help.
_BAD_BODY = (400, 413, 422)


class DeliveryError(StreamcpdError):
    def __init__(self, cause: str, is_final: bool = False) -> None:
        super().__init__(cause)
        self.is_final = is_final


@dataclass(frozen=True)
class Receiver:
    kind: Literal["webhook", "alertmanager"]
    number: int
    """Its place among those of its kind, from 1."""
    url: str = field(repr=False)

    def __post_init__(self) -> None:
        if not is_web_address(self.url):
            raise InputError(
                f"--{self.kind} number {self.number} is no web address; write "
                "http://HOST:PORT/PATH or https://..., with blanks and non-ASCII letters %-encoded"
            )

    @property
    def name(self) -> str:
        """For logs, metrics and the stored queue, which so outlasts a correction of the URL."""
        return f"{self.kind}-{self.number}"

    @property
    def host(self) -> str:
        return self._parts.netloc.rpartition("@")[2]

    def post(self, body: bytes, headers: dict[str, str]) -> None:
        """Send JSON, and block until it is accepted. Any other end is a `DeliveryError`."""
        parts = self._parts
        headers = headers | {"Content-Type": "application/json", "User-Agent": "streamcpd"}
        if parts.username is not None:
            login = f"{unquote(parts.username)}:{unquote(parts.password or '')}"
            headers["Authorization"] = f"Basic {b64encode(login.encode()).decode()}"
        path = parts.path
        if self.kind == "alertmanager":
            path = path.rstrip("/").removesuffix(_ALERTS_PATH) + _ALERTS_PATH
        url = parts._replace(netloc=self.host, path=path).geturl()
        proxies = ProxyHandler({} if parts.hostname in _LOOPBACK else None)
        opener = build_opener(proxies, NoRedirects)
        try:
            opener.open(Request(url, body, headers), timeout=POST_SECONDS).close()
        except HTTPError as error:
            error.close()
            raise DeliveryError(f"HTTP status {error.code}", error.code in _BAD_BODY) from None
        except (OSError, HTTPException, ValueError) as error:
            cause = error.reason if isinstance(error, URLError) else error
            # Only the system's own words are safe: others can quote the URL.
            raise DeliveryError(getattr(cause, "strerror", "") or type(cause).__name__) from None

    @property
    def _parts(self) -> SplitResult:
        return urlsplit(self.url)


def is_web_address(url: str) -> bool:
    try:
        parts = urlsplit(url)
        plain = url.isascii() and url.isprintable() and " " not in url
        return (
            bool(plain and parts.scheme in ("http", "https") and parts.hostname) and parts.port != 0
        )
    except ValueError:
        return False
