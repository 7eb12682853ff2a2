"""How to reach Kafka: addresses, TLS and SASL, and what to say when that fails."""

import asyncio
import ssl
import time
from collections.abc import AsyncIterator, Awaitable
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, errors
from aiokafka.conn import AIOKafkaConnection, collect_hosts, create_conn
from aiokafka.protocol.metadata import MetadataRequest

from streamcpd.errors import InputError, StreamcpdError
from streamcpd.service.kafka.client import Admin, Client
from streamcpd.service.kafka.oauth import ClientCredentials, TokenError, TokenRefusedError

_CLOSE_SECONDS = 3
_OUT_OF_DATE, _WRONG_NAME = (9, 10), (62, 64)  # OpenSSL's X509_V_ERR codes


@dataclass(frozen=True)
class Connection:
    brokers: str
    """HOST:PORT, or several with commas between."""
    tls: bool = False
    tls_ca: Path | None = None
    tls_cert: Path | None = None
    tls_key: Path | None = None
    tls_key_password: str | None = field(default=None, repr=False)
    sasl_mechanism: str | None = None
    sasl_username: str | None = None
    sasl_password: str | None = field(default=None, repr=False)
    connect_timeout: float = 10.0
    oauth_token_url: str | None = field(default=None, repr=False)
    """For OAUTHBEARER, whose client id and secret are the SASL user and password."""
    oauth_scope: str | None = None
    oauth_extensions: tuple[tuple[str, str], ...] = ()

    def options(self) -> dict[str, Any]:
        """The keyword arguments that every aiokafka client takes."""
        return {"bootstrap_servers": self._addresses, **self._security}

    def consumer(self, *topics: str, **options: Any) -> AIOKafkaConsumer:
        """One that never makes the broker create a topic. The caller starts and stops it."""
        consumer = AIOKafkaConsumer(*topics, **self.options(), **options)
        Client.adopt(consumer._client)
        return consumer

    def producer(self, **options: Any) -> AIOKafkaProducer:
        """One that never makes the broker create a topic. The caller starts and stops it."""
        producer = AIOKafkaProducer(**self.options(), **options)
        Client.adopt(producer.client)
        return producer

    @asynccontextmanager
    async def admin(self) -> AsyncIterator[Admin]:
        client = Admin(**self.options())
        try:
            await client.start()
            yield client
        finally:
            await close_quietly(client.close())

    async def check(self) -> None:
        """Return once a broker answers, or raise an error that names the cause.

        aiokafka's clients only log why they cannot start, so this makes a connection of its own.
        """
        deadline = time.monotonic() + self.connect_timeout
        hosts = [(host, port) for host, port, _ in collect_hosts(self._addresses, randomize=False)]
        while True:
            causes = await asyncio.gather(*(self._check_broker(host, port) for host, port in hosts))
            if not all(causes):
                return
            if time.monotonic() >= deadline:
                raise StreamcpdError(f"cannot reach Kafka at {'; '.join(causes)}")
            await asyncio.sleep(0.5)

    async def _check_broker(self, host: str, port: int) -> str:
        """Return what is wrong with one broker, if anything. A permanent error is raised."""
        place = f"{host}:{port}"
        try:
            if tokens := self._security.get("sasl_oauth_token_provider"):
                await tokens.token()
            async with asyncio.timeout(max(self.connect_timeout, 1)):
                connection = await create_conn(host, port, **self._security)
                try:
                    await self._first_request(connection)
                finally:
                    connection.close()
        except TokenRefusedError as error:
            raise InputError(str(error)) from None
        except TokenError as error:
            return f"{place} ({error})"
        except (errors.SaslAuthenticationFailed, errors.AuthenticationFailedError):
            raise InputError(f"Kafka at {place} refused {self._refused_login}") from None
        except (errors.UnsupportedSaslMechanismError, errors.IllegalSaslStateError):
            raise InputError(
                f"Kafka at {place} does not offer SASL {self.sasl_mechanism}; "
                "check --sasl-mechanism and the port"
            ) from None
        except ssl.SSLCertVerificationError as error:
            raise InputError(
                f"the certificate of Kafka at {place} is not trusted ({error.verify_message}); "
                f"{self._certificate_advice(error)}"
            ) from None
        except TimeoutError:
            return f"{place} (no answer; check --brokers, --tls and any firewall)"
        except (ssl.SSLError, ConnectionResetError, errors.KafkaError):
            return f"{place} (it hung up; check that it is Kafka, and the --tls and --sasl options)"
        except OSError as error:
            cause = "connection refused" if isinstance(error, ConnectionRefusedError) else error
            return f"{place} ({cause}; check --brokers, and that the broker is running)"
        return ""

    async def _first_request(self, connection: AIOKafkaConnection) -> None:
        metadata = await connection.send(MetadataRequest([]))
        # aiokafka mistakes a refused token for a login. The broker then answers with nothing.
        if self.sasl_mechanism == "OAUTHBEARER" and not metadata.brokers:
            raise errors.SaslAuthenticationFailed

    @property
    def _refused_login(self) -> str:
        if self.sasl_mechanism == "OAUTHBEARER":
            return (
                f"the token of client {self.sasl_username!r}; check --oauth-scope and "
                "--oauth-extension, and the issuer and audience that the broker expects"
            )
        return (
            f"the password of user {self.sasl_username!r} ({self.sasl_mechanism}); "
            "check --sasl-username and the password"
        )

    def _certificate_advice(self, error: ssl.SSLCertVerificationError) -> str:
        if error.verify_code in _WRONG_NAME:
            return "use a host name that it was made for"
        if error.verify_code in _OUT_OF_DATE:
            return "renew it, or correct this machine's clock"
        if self.tls_ca:
            return f"check that {self.tls_ca} holds the authority that signed it"
        return "give its authority with --tls-ca"

    @cached_property
    def _addresses(self) -> list[str]:
        addresses = [address.strip() for address in self.brokers.split(",")]
        for address in addresses:
            host, _, port = address.rpartition(":")
            if not host or "/" in host or not port.isdecimal() or not 0 < int(port) < 65536:
                raise InputError(f"--brokers {address!r}: write HOST:PORT, as in localhost:9092")
        return addresses

    @cached_property
    def _security(self) -> dict[str, Any]:
        encrypted = self.tls or self.tls_ca or self.tls_cert
        protocol = "SSL" if encrypted else "PLAINTEXT"
        options: dict[str, Any] = {"ssl_context": self._tls_context() if encrypted else None}
        if not self.sasl_mechanism:
            return options | {"security_protocol": protocol}
        options |= {"security_protocol": f"SASL_{protocol}", "sasl_mechanism": self.sasl_mechanism}
        if self.sasl_mechanism == "OAUTHBEARER":
            return options | {"sasl_oauth_token_provider": self._token_provider()}
        return options | {
            "sasl_plain_username": self.sasl_username,
            "sasl_plain_password": self.sasl_password,
        }

    def _token_provider(self) -> ClientCredentials:
        tls = self._tls_context()
        tls.load_default_certs()  # The endpoint may have a public authority, whatever Kafka has.
        return ClientCredentials(
            self.oauth_token_url or "",
            self.sasl_username or "",
            self.sasl_password or "",
            self.oauth_scope,
            dict(self.oauth_extensions),
            tls,
        )

    def _tls_context(self) -> ssl.SSLContext:
        try:
            context = ssl.create_default_context(cafile=self.tls_ca)
        except OSError as error:
            raise InputError(f"--tls-ca {self.tls_ca}: give a PEM certificate ({error})") from None
        # From Python 3.13 on, the default refuses an authority without the key usage extension,
        # as `openssl req -x509` makes it. Kafka's own clients accept one.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        try:
            if self.tls_cert:
                context.load_cert_chain(self.tls_cert, self.tls_key, self.tls_key_password or "")
        except OSError as error:
            raise InputError(
                f"--tls-cert {self.tls_cert}: give a PEM certificate, its --tls-key, and any "
                f"password of the key in STREAMCPD_TLS_KEY_PASSWORD ({error})"
            ) from None
        return context


async def close_quietly(closing: Awaitable[Any]) -> None:
    """Wait a little for a client to close. aiokafka's can hang or raise when a broker has gone."""
    task = asyncio.ensure_future(closing)
    task.add_done_callback(retrieve_error)
    await asyncio.wait([task], timeout=_CLOSE_SECONDS)
    task.cancel()


def retrieve_error(future: asyncio.Future[Any]) -> None:
    """Keep asyncio from logging the error of a future that nobody awaits."""
    if not future.cancelled():
        future.exception()
