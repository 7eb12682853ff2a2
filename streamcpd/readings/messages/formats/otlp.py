"""OpenTelemetry's metrics, in the JSON encoding of OTLP."""

from collections.abc import Iterator
from functools import cache
from typing import Any

from streamcpd.readings.messages.formats.base import Format
from streamcpd.readings.messages.formats.telegraf import metric_row
from streamcpd.readings.messages.message import Message, Row, UnreadableError, in_time_order

_KINDS = ("gauge", "sum", "histogram", "exponentialHistogram", "summary")
_NO_RECORDED_VALUE = 1
# These change with a restart or an upgrade, while the thing that is measured stays.
_INCIDENTAL = ("telemetry.", "process.", "os.", "service.version")


class Reader(Format):
    title = "OTLP"
    example = (
        b'{"resourceMetrics": [{"scopeMetrics": [{"metrics":'
        b' [{"name": "temp", "gauge": {"dataPoints": [{"asDouble": 21.5}]}}]}]}]}'
    )

    def recognises(self, message: Message) -> bool:
        document = message.is_json and message.document
        return type(document) is dict and _get(document, "resourceMetrics") is not None

    def rows(self, message: Message) -> list[Row]:
        """The resource's and the point's attributes name the sensor; the metric is the channel."""
        try:
            metrics = list(_metrics(message.document))
        except (AttributeError, LookupError, TypeError):
            raise UnreadableError("malformed", "it is no OTLP request with metrics") from None
        return in_time_order([metric_row(each, message, self.options.key) for each in metrics])


def _get(fields: dict[str, Any], name: str, default: Any = None) -> Any:
    """Protobuf's JSON may spell `dataPoints` as `data_points`."""
    return fields[name] if name in fields else fields.get(_in_snake_case(name), default)


@cache
def _in_snake_case(name: str) -> str:
    return "".join(f"_{c.lower()}" if c.isupper() else c for c in name)


def _metrics(document: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Each point as the document that Telegraf's JSON would hold."""
    for resource in _get(document, "resourceMetrics"):
        shared = _attributes(resource.get("resource", {}))
        shared = {name: v for name, v in shared.items() if not name.startswith(_INCIDENTAL)}
        service = shared.pop("service.name", None)
        scopes = _get(resource, "scopeMetrics") or _get(
            resource, "instrumentationLibraryMetrics", ()
        )
        for metric in (each for scope in scopes for each in scope.get("metrics", ())):
            for point in (
                p for kind in _KINDS for p in _get(_get(metric, kind, {}), "dataPoints", ())
            ):
                yield {
                    "name": service,
                    "tags": shared | _attributes(point),
                    "fields": _fields(metric["name"], point),
                    "unit": None if "count" in point else metric.get("unit"),
                    "timestamp": _get(point, "timeUnixNano"),
                }


def _attributes(owner: dict[str, Any]) -> dict[str, str]:
    pairs = ((each["key"], each.get("value", {})) for each in owner.get("attributes", ()))
    return {name: str(next(iter(value.values()), "")) for name, value in pairs}


def _fields(name: str, point: dict[str, Any]) -> dict[str, Any]:
    fields = {f"{name}.{part}": point[part] for part in ("count", "sum") if part in point}
    fields = fields or {name: _get(point, "asDouble", _get(point, "asInt"))}
    return dict.fromkeys(fields) if point.get("flags", 0) & _NO_RECORDED_VALUE else fields
