"""Prometheus's text format, as an exporter's /metrics and the Pushgateway have it."""

import re
from collections.abc import Iterator

from streamcpd.readings.messages.formats.base import Format
from streamcpd.readings.messages.formats.telegraf import metric_row
from streamcpd.readings.messages.message import Message, Row, UnreadableError, brief

_LABEL = re.compile(r'(\w+)="((?:[^"\\]++|\\.)*+)"')
_SAMPLE = re.compile(
    rf"(?P<name>[a-zA-Z_:][\w:]*+)(?P<labels>\{{(?:{_LABEL.pattern}, ?|{_LABEL.pattern})*+\}})?"
    r" +(?P<value>[-+.\w]++)(?: +(?P<time>[\d.]++))?"
)


class Reader(Format):
    title = "Prometheus text"
    example = b'temp{room="a"} 21.5 1772359200000'

    def recognises(self, message: Message) -> bool:
        """Without labels or a comment, a sample would be any word and a number."""
        first = message.text.partition("\n")[0].strip()
        sample = _SAMPLE.fullmatch(first)
        return bool(sample and sample["labels"]) or first.startswith(("# HELP ", "# TYPE "))

    def rows(self, message: Message) -> Iterator[Row]:
        for line in map(str.strip, message.text.split("\n")):
            if not line or line.startswith("#"):
                continue
            if not (sample := _SAMPLE.fullmatch(line)):
                raise UnreadableError("malformed", f"{brief(line)} is no Prometheus sample")
            metric = {
                "name": sample["name"],
                "tags": dict(_LABEL.findall(sample["labels"] or "")),
                "fields": {sample["name"]: sample["value"]},
                "timestamp": sample["time"],
            }
            yield metric_row(metric, message, self.options.key)
