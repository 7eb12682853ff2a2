"""Tokens for SASL OAUTHBEARER, by OAuth's client credentials grant (RFC 6749, section 4.4)."""

import base64
import ssl
import threading
import time
import urllib.request
from collections.abc import Mapping
from contextlib import suppress
from http.client import HTTPException
from urllib.error import HTTPError
from urllib.parse import quote_plus, urlencode, urlsplit

import msgspec
from aiokafka.abc import AbstractTokenProvider

from streamcpd._common.network import NoRedirects, is_loopback
from streamcpd.errors import InputError
from streamcpd.service.threads import in_thread

_ANSWER_SECONDS = 10
_RENEW_AT = 0.75  # of a token's life
_MOST_BYTES = 1 << 20


class TokenError(OSError):
    """An `OSError`, so that aiokafka takes it for a failed connection and tries again."""


class TokenRefusedError(TokenError):
    """The endpoint answered, and will answer the same again."""


class _Grant(msgspec.Struct):
    access_token: str
    expires_in: float = 300.0


class _Refusal(msgspec.Struct):
    error: str


class ClientCredentials(AbstractTokenProvider):
    """One token for all of a process's connections, renewed before it expires."""

    def __init__(
        self,
        url: str,
        client_id: str,
        secret: str,
        scope: str | None,
        extensions: Mapping[str, str],
        tls: ssl.SSLContext,
    ) -> None:
        self._place, is_local = _checked(url)
        self._client_id = client_id
        self._extensions = dict(extensions)
        login = base64.b64encode(f"{quote_plus(client_id)}:{quote_plus(secret)}".encode()).decode()
        form = {"grant_type": "client_credentials"} | ({"scope": scope} if scope else {})
        headers = {"Authorization": f"Basic {login}", "Accept": "application/json"}
        self._request = urllib.request.Request(url, urlencode(form).encode(), headers)
        self._opener = urllib.request.build_opener(
            urllib.request.ProxyHandler({} if is_local else None),
            urllib.request.HTTPSHandler(context=tls),
            NoRedirects,
        )
        self._lock = threading.Lock()
        self._token, self._renew_at = "", 0.0
        self.usable_until = 0.0
        """Shortly before the present token expires."""

    def extensions(self) -> dict[str, str]:
        return self._extensions

    async def token(self) -> str:
        if time.time() >= self.usable_until:
            await in_thread(self._renew)
        elif time.time() >= self._renew_at and not self._lock.locked():
            # The old token still serves, so no connection waits for an endpoint that is down.
            threading.Thread(target=self._try_to_renew, daemon=True).start()
        return self._token

    def _try_to_renew(self) -> None:
        with suppress(TokenError):
            self._renew()

    def _renew(self) -> None:
        with self._lock:
            if (now := time.time()) >= self._renew_at:
                grant = self._fetch()
                self._token = grant.access_token
                self._renew_at = now + _RENEW_AT * grant.expires_in
                self.usable_until = now + 0.9 * grant.expires_in

    def _fetch(self) -> _Grant:
        endpoint = f"the token endpoint {self._place}"
        try:
            with self._opener.open(self._request, timeout=_ANSWER_SECONDS) as response:
                return msgspec.json.decode(response.read(_MOST_BYTES), type=_Grant, strict=False)
        except HTTPError as error:
            if error.code >= 500 or error.code in (408, 429):
                raise TokenError(f"{endpoint} answered HTTP {error.code}") from None
            raise TokenRefusedError(
                f"{endpoint} refused the client {self._client_id!r} ({_reason(error)}); check "
                "--oauth-token-url, --sasl-username, the secret and --oauth-scope"
            ) from None
        except msgspec.DecodeError:
            raise TokenRefusedError(
                f"{endpoint} answered without an access token; check --oauth-token-url"
            ) from None
        except (OSError, HTTPException) as error:
            cause = getattr(error, "reason", error)
            raise TokenError(f"{endpoint} cannot be reached: {cause}") from None


def _reason(error: HTTPError) -> str:
    with error, suppress(OSError, HTTPException, msgspec.DecodeError):
        return msgspec.json.decode(error.read(_MOST_BYTES), type=_Refusal).error[:100]
    return f"HTTP {error.code}"


def _checked(url: str) -> tuple[str, bool]:
    """The URL without its query, and whether it is on this machine."""
    with suppress(ValueError):
        parts = urlsplit(url)
        is_local = is_loopback(parts.hostname or "")
        is_safe = parts.scheme == "https" or (parts.scheme == "http" and is_local)
        if is_safe and parts.hostname and parts.port != 0 and "@" not in parts.netloc:
            return f"{parts.scheme}://{parts.netloc}{parts.path}", is_local
    raise InputError(
        "--oauth-token-url: write https://HOST/PATH, with no user or password in it; "
        "http:// would expose the secret, and is accepted only on loopback"
    )
