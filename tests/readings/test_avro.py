import io
import json
from base64 import b64encode
from datetime import UTC, datetime
from decimal import Decimal
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread
from uuid import UUID

import fastavro
import pytest

from streamcpd.errors import StreamcpdError
from tests.readings.samples import T, decode, rows_of
from tests.support import free_port

MOTOR = {"type": "record", "name": "Motor", "fields": [{"name": "rpm", "type": "long"}]}
DECIMAL = {"type": "bytes", "logicalType": "decimal", "precision": 5, "scale": 2}
FIELDS = [
    {"name": "time", "type": {"type": "long", "logicalType": "timestamp-millis"}},
    {"name": "temp", "type": ["null", "double"]},
    {"name": "flow", "type": DECIMAL},
]


def reading(motor):
    return {"type": "record", "name": "R", "fields": [*FIELDS, {"name": "motor", "type": motor}]}


ENTRY = {
    "schema": json.dumps(reading("Motor")),
    "references": [{"name": "Motor", "subject": "motor", "version": 1}],
}
PAGES = {
    "/schemas/ids/1": ENTRY,
    f"/schemas/guids/{UUID(int=1)}": ENTRY,
    "/subjects/motor/versions/1": {"schema": json.dumps(MOTOR)},
    "/schemas/ids/2": {"schema": '"string"'},
    "/schemas/ids/3": {"schema": "syntax = 1;", "schemaType": "PROTOBUF"},
}
ROW = ("pump7", T, {"temp": 21.5, "flow": 1.25, "motor.rpm": 1450})


def framed(prefix, schema, value):
    fastavro.schemaless_writer(body := io.BytesIO(), schema, value)
    return prefix + body.getvalue()


RECORD = {"time": datetime.fromtimestamp(T, UTC), "temp": 21.5, "flow": Decimal("1.25")}
BODY = framed(b"", reading(MOTOR), RECORD | {"motor": {"rpm": 1450}})
MESSAGE = b"\0\0\0\0\1" + BODY


@pytest.fixture
def registry():
    """Serves the registry's few read-only pages, behind a password."""
    asked = []

    class Pages(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            allowed = self.headers["Authorization"] == f"Basic {b64encode(b'me:p@ss').decode()}"
            self.send_response(401 if not allowed else 200 if self.path in PAGES else 404)
            self.end_headers()
            self.wfile.write(json.dumps(PAGES.get(self.path, {})).encode())

    with HTTPServer(("127.0.0.1", 0), Pages) as server:
        Thread(target=server.serve_forever, args=(0.01,)).start()
        yield f"http://me:p%40ss@127.0.0.1:{server.server_port}", asked
        server.shutdown()


def test_avro_values_and_keys(registry):
    url, asked = registry
    key = framed(b"\0\0\0\0\2", "string", "pump7")
    messages = [MESSAGE, MESSAGE, b"\1" + UUID(int=1).bytes + BODY]
    assert rows_of(decode(messages, key, schema_registry=url).readings) == [ROW] * 3
    assert asked.count("/schemas/ids/1") == 1


def test_bad_avro_is_rejected(registry):
    url, asked = registry
    unknown = b"\0\0\0\0\x09" + BODY
    messages = [MESSAGE[:-3], MESSAGE + b"x", b"{}", unknown, unknown, b"\0\0\0\0\3x", MESSAGE]
    decoded = decode(messages, b"pump7", format="avro", schema_registry=url)
    assert [each.reason for each in decoded.rejected] == ["malformed"] * 3 + ["unknown_schema"] * 3
    assert rows_of(decoded.readings) == [ROW]
    assert asked.count("/schemas/ids/9") == 1


def test_a_failing_registry_is_not_the_message_s_fault(registry):
    for url in (
        registry[0].replace("p%40ss", "secret"),
        f"http://me:secret@127.0.0.1:{free_port()}",
    ):
        with pytest.raises(StreamcpdError, match=r"registry at http://127\.0\.0\.1") as failure:
            decode([MESSAGE], schema_registry=url)
        assert "secret" not in str(failure.value)
