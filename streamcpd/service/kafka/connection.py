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

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.conn import collect_hosts, create_conn
from aiokafka.protocol.metadata import MetadataRequest

from streamcpd.errors import InputError, StreamcpdError

_CLOSE_SECONDS = 3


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

    def options(self) -> dict[str, Any]:
        """The keyword arguments that every aiokafka client takes."""
        return {"bootstrap_servers": self._addresses, **self._security}

    @asynccontextmanager
    async def admin(self) -> AsyncIterator[AIOKafkaAdminClient]:
        client = AIOKafkaAdminClient(**self.options())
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
            causes = await asyncio.gather(*(self._greet(host, port) for host, port in hosts))
            if not all(causes):
                return
            if time.monotonic() >= deadline:
                raise StreamcpdError(f"cannot reach Kafka at {'; '.join(causes)}")
            await asyncio.sleep(0.5)

    async def _greet(self, host: str, port: int) -> str:
        """Say what is wrong with one broker, if anything. What cannot pass is raised."""
        place = f"{host}:{port}"
        try:
            async with asyncio.timeout(max(self.connect_timeout, 1)):
                connection = await create_conn(host, port, **self._security)
                try:
                    await connection.send(MetadataRequest([]))
                finally:
                    connection.close()
        except (errors.SaslAuthenticationFailed, errors.AuthenticationFailedError):
            raise InputError(
                f"Kafka at {place} refused the password of user {self.sasl_username!r} "
                f"({self.sasl_mechanism}); check --sasl-username and the password"
            ) from None
        except (errors.UnsupportedSaslMechanismError, errors.IllegalSaslStateError):
            raise InputError(
                f"Kafka at {place} does not offer SASL {self.sasl_mechanism}; "
                "check --sasl-mechanism and the port"
            ) from None
        except ssl.SSLCertVerificationError as error:
            raise InputError(
                f"the certificate of Kafka at {place} is not trusted ({error.verify_message}); "
                "give its authority with --tls-ca, and use the host name that it was made for"
            ) from None
        except TimeoutError:
            return f"{place} (no answer; check --brokers, --tls and any firewall)"
        except (ssl.SSLError, ConnectionResetError, errors.KafkaError):
            return f"{place} (it hung up; check that it is Kafka, and the --tls and --sasl options)"
        except OSError as error:
            cause = "connection refused" if isinstance(error, ConnectionRefusedError) else error
            return f"{place} ({cause}; check --brokers, and that the broker is running)"
        return ""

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
        return options | {
            "security_protocol": f"SASL_{protocol}",
            "sasl_mechanism": self.sasl_mechanism,
            "sasl_plain_username": self.sasl_username,
            "sasl_plain_password": self.sasl_password,
        }

    def _tls_context(self) -> ssl.SSLContext:
        try:
            context = ssl.create_default_context(cafile=self.tls_ca)
        except OSError as error:
            raise InputError(f"--tls-ca {self.tls_ca}: give a PEM certificate ({error})") from None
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
    task.add_done_callback(lambda done: done.cancelled() or done.exception())
    await asyncio.wait([task], timeout=_CLOSE_SECONDS)
    task.cancel()
