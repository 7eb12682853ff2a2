"""A group's recent alerts, and the verdicts on them."""

from collections import defaultdict, deque
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

import msgspec
from aiokafka import ConsumerRecord

from streamcpd.change import Change, seconds
from streamcpd.errors import InputError
from streamcpd.verdicts import Verdict

MAX_ALERTS = 100_000


class Raised(NamedTuple):
    time: float
    """When it was published. Sensors' own clocks may be anywhere, or be plain counts."""
    alert: Change


class Alerts:
    """The latest `MAX_ALERTS` of each. A record that is neither is passed over."""

    def __init__(self) -> None:
        self.by_sensor: dict[str, deque[Raised]] = {}
        self.by_id: dict[str, Raised] = {}
        self._order: deque[Raised] = deque()
        self._verdicts: dict[str, dict[tuple[str, str], Verdict]] = defaultdict(dict)
        self._verdict_order: deque[Verdict] = deque()

    def add(self, records: Iterable[ConsumerRecord]) -> None:
        for record in records:
            with suppress(ValueError, msgspec.DecodeError):
                alert = msgspec.json.decode(record.value or b"", type=Change)
                seconds(alert.time)
                if alert.id not in self.by_id or self.by_id[alert.id].alert != alert:
                    self._keep(Raised(record.timestamp / 1000, alert))

    def add_verdicts(self, records: Iterable[ConsumerRecord]) -> None:
        for record in records:
            with suppress(InputError):
                verdict = Verdict.from_json(record.value or b"")
                self._verdicts[verdict.stream][verdict.alert_id, verdict.source] = verdict
                self._verdict_order.append(verdict)
        while len(self._verdict_order) > MAX_ALERTS:
            old = self._verdict_order.popleft()
            if self._verdicts[old.stream].get((old.alert_id, old.source)) is old:
                del self._verdicts[old.stream][old.alert_id, old.source]

    def of(self, sensor: str) -> list[Raised]:
        return list(self.by_sensor.get(sensor, ()))

    def verdicts(self, sensor: str) -> list[Verdict]:
        """The latest of each source on each alert, unless it was withdrawn."""
        latest = self._verdicts.get(sensor, {}).values()
        return [verdict for verdict in latest if verdict.outcome != "withdrawn"]

    def _keep(self, raised: Raised) -> None:
        self._order.append(raised)
        self.by_id[raised.alert.id] = raised
        self.by_sensor.setdefault(raised.alert.stream, deque()).append(raised)
        if len(self._order) > MAX_ALERTS:
            old = self._order.popleft()
            if self.by_id.get(old.alert.id) is old:
                del self.by_id[old.alert.id]
            self.by_sensor[old.alert.stream].popleft()
            if not self.by_sensor[old.alert.stream]:
                del self.by_sensor[old.alert.stream]
