"""Avro in Confluent's framing, with schemas from a registry."""

import io
import json
import time
from base64 import b64encode
from typing import Any
from urllib.parse import quote, unquote, urlsplit
from uuid import UUID

from streamcpd.errors import InputError, StreamcpdError
from streamcpd.readings.documents import check_depth
from streamcpd.readings.messages.formats.base import Format
from streamcpd.readings.messages.message import Message, Row, UnreadableError
from streamcpd.readings.messages.records import record_rows
from streamcpd.readings.options import MessageOptions

_ID_BYTES = {0: 4, 1: 16}  # by the first byte: a number or a GUID
_TIMEOUT_SECONDS = 10
_RETRY_UNKNOWN_SECONDS = 60
_MAX_SCHEMAS = 10_000


def is_framed(payload: bytes) -> bool:
    return bool(payload) and len(payload) > _ID_BYTES.get(payload[0], len(payload))


class Reader(Format):
    title = "Avro"
    example = b"\0\0\0\0\1\0\0\0\0\0\x80\x35\x40"  # schema 1, and a double
    picks_values = True

    def __init__(self, options: MessageOptions) -> None:
        super().__init__(options)
        if options.format == "avro" and not options.schema_registry:
            raise InputError("the format avro needs schema_registry, the registry's URL")
        self._registry = _Registry(options.schema_registry) if options.schema_registry else None

    def recognises(self, message: Message) -> bool:
        return is_framed(message.payload)

    def rows(self, message: Message) -> list[Row]:
        document = self.unframe(message.payload)
        check_depth(document, self.options.max_depth)
        return record_rows(document, message, self.options)

    def unframe(self, payload: bytes) -> Any:
        if not self._registry:
            raise UnreadableError("unknown_schema", "it looks like Avro; set schema_registry")
        return self._registry.read(payload)


class _Registry:
    """Asks the registry once for each schema. The URL may hold `user:password@`."""

    def __init__(self, registry: str) -> None:
        try:
            import fastavro
        except ImportError:
            raise InputError(
                "Avro needs an extra: pip install '.[avro]' in a clone of streamcpd"
            ) from None
        self._fastavro = fastavro
        url = urlsplit(registry)
        if url.scheme not in ("http", "https") or not url.hostname:
            raise InputError("schema_registry must be a URL that begins with http:// or https://")
        login, _, host = url.netloc.rpartition("@")
        self._url = f"{url.scheme}://{host}{url.path.rstrip('/')}"
        self._login = b64encode(unquote(login).encode()).decode()
        self._schemas: dict[bytes, Any] = {}
        self._unknown: dict[bytes, float] = {}

    def read(self, payload: bytes) -> Any:
        if not is_framed(payload):
            raise UnreadableError("malformed", "it does not begin with a schema's id")
        start = 1 + _ID_BYTES[payload[0]]
        schema, body = self._schema(payload[1:start]), io.BytesIO(payload[start:])
        try:
            document = self._fastavro.schemaless_reader(body, schema, None)
        except Exception as error:  # fastavro raises whatever the damage happens to cause
            raise UnreadableError("malformed", "its Avro body does not fit its schema") from error
        if body.read(1):
            raise UnreadableError("malformed", "its Avro body is longer than its schema allows")
        return document

    def _schema(self, identity: bytes) -> Any:
        if identity in self._schemas:
            return self._schemas[identity]
        if len(self._schemas) + len(self._unknown) > _MAX_SCHEMAS:
            self._schemas, self._unknown = {}, {}
        is_number = len(identity) == _ID_BYTES[0]
        path = f"ids/{int.from_bytes(identity)}" if is_number else f"guids/{UUID(bytes=identity)}"
        if time.monotonic() >= self._unknown.get(identity, 0.0):
            try:
                self._schemas[identity] = self._parse(f"schemas/{path}", {})
                return self._schemas[identity]
            except (LookupError, ValueError, self._fastavro.schema.SchemaParseException):
                self._unknown[identity] = time.monotonic() + _RETRY_UNKNOWN_SECONDS
        raise UnreadableError("unknown_schema", f"the registry has no Avro schema at {path}")

    def _parse(self, path: str, named: dict[str, Any]) -> Any:
        entry = self._fetch(path)
        if entry.get("schemaType", "AVRO") != "AVRO":
            raise LookupError(path)
        for reference in entry.get("references", ()):
            if reference["name"] not in named:
                subject = quote(reference["subject"], safe="")
                self._parse(f"subjects/{subject}/versions/{int(reference['version'])}", named)
        return self._fastavro.parse_schema(json.loads(entry["schema"]), named)

    def _fetch(self, path: str) -> dict[str, Any]:
        from http.client import HTTPException  # These are slow to import, and seldom needed.
        from urllib.error import HTTPError
        from urllib.request import Request, urlopen

        request = Request(f"{self._url}/{path}")
        if self._login:
            request.add_unredirected_header("Authorization", f"Basic {self._login}")
        try:
            with urlopen(request, timeout=_TIMEOUT_SECONDS) as response:
                return json.load(response)
        except (OSError, HTTPException, ValueError) as error:
            if isinstance(error, HTTPError) and error.code == 404:
                raise LookupError(path) from error
            raise StreamcpdError(f"the schema registry at {self._url} failed: {error}") from error
