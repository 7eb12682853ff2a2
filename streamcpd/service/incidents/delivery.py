"""Sending the outbox to one receiver: at least once, and each incident's revisions in order."""

import asyncio
import logging
import random
import time
from collections import Counter
from collections.abc import Mapping
from functools import partial

import msgspec

from streamcpd.incidents.tracker import Revision
from streamcpd.service.incidents import alertmanager
from streamcpd.service.incidents.metrics import IncidentMetrics
from streamcpd.service.incidents.outbox import Outbox
from streamcpd.service.incidents.stored import Notification
from streamcpd.service.jobs.context import Context
from streamcpd.service.monitoring.logs import About
from streamcpd.service.receiver import POST_SECONDS, DeliveryError, Receiver
from streamcpd.service.threads import in_thread

log = logging.getLogger(__name__)

_TICK = 0.05
_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 15.0
# After so many failures a notification lets others go first, in case the fault lies with it.
_TRIES_IN_A_ROW = 5
_TRIES_OF_A_BAD_BODY = 3
_GIVE_UP_SECONDS = 86_400
_REFRESH_SECONDS, _REFRESH_INCIDENTS = 60, 20
_MAX_WEBHOOK_BYTES = 1_000_000  # what nginx accepts by default


class Delivery:
    """To a webhook. A receiver that is slow or down holds up nothing but its own queue."""

    def __init__(
        self, context: Context, metrics: IncidentMetrics, receiver: Receiver, outbox: Outbox
    ) -> None:
        self._context, self._metrics = context, metrics
        self._receiver, self._outbox = receiver, outbox
        self._log = About(log, {"receiver": receiver.name, "host": receiver.host})
        self._failures: Counter[int] = Counter()
        self._pause = 0.0

    async def run(self) -> None:
        while not self._context.stopping.is_set():
            try:
                if notification := self._next():
                    await self._deliver(notification)
                else:
                    await self._idle()
            except DeliveryError as error:
                self._count("failed")
                self._log.warning(
                    f"cannot deliver to {self._receiver.name}; will try again",
                    extra={"cause": str(error)},
                )
                self._pause = min(max(2 * self._pause, _FIRST_PAUSE), _LONGEST_PAUSE)
                await asyncio.sleep(self._pause * random.uniform(0.8, 1))

    async def _send(self, notification: Notification) -> None:
        incident = notification.incident
        headers = {"Idempotency-Key": f"{incident.id}-{incident.revision}"}
        await self._post(incident.to_json(_MAX_WEBHOOK_BYTES), headers)

    def _is_due(self, notification: Notification) -> bool:
        return True

    async def _idle(self) -> None:
        await asyncio.sleep(_TICK)

    def _next(self) -> Notification | None:
        firsts: dict[str, Notification] = {}
        for notification in self._outbox.of(self._receiver.name):
            firsts.setdefault(notification.incident.id, notification)
        due = filter(self._is_due, firsts.values())
        return min(due, key=lambda n: self._failures[n.number] // _TRIES_IN_A_ROW, default=None)

    async def _deliver(self, notification: Notification) -> None:
        facts = {"incident": notification.incident.id, "status": notification.incident.status}
        try:
            await self._send(notification)
        except DeliveryError as error:
            self._failures[notification.number] += 1
            tries, age = self._failures[notification.number], time.time() - notification.time
            if tries < _TRIES_OF_A_BAD_BODY or not (error.is_final or age > _GIVE_UP_SECONDS):
                raise
            self._count("dropped")
            self._log.error("a notification is given up", extra=facts | {"cause": str(error)})
        else:
            self._count("delivered")
            self._log.info("notified", extra=facts)
        del self._failures[notification.number]
        self._outbox.done(notification, self._receiver.name)

    async def _post(self, body: bytes, headers: dict[str, str]) -> None:
        posting = in_thread(partial(self._receiver.post, body, headers))
        try:
            # The socket's own limit is for each read, which a trickling answer never reaches.
            await asyncio.wait_for(posting, 2 * POST_SECONDS)
        except TimeoutError:
            raise DeliveryError("no answer in time") from None
        self._pause = 0.0

    def _count(self, outcome: str) -> None:
        self._metrics.notifications.labels(self._receiver.name, outcome).inc()


class AlertmanagerDelivery(Delivery):
    """`firing` holds the latest committed revision of each open incident."""

    def __init__(
        self,
        context: Context,
        metrics: IncidentMetrics,
        receiver: Receiver,
        outbox: Outbox,
        firing: Mapping[str, Revision],
    ) -> None:
        super().__init__(context, metrics, receiver, outbox)
        self._firing = firing
        self._fired: dict[str, float] = {}
        self._refreshed = 0.0

    async def _send(self, notification: Notification) -> None:
        incident = notification.incident
        await self._post_alerts([Revision(incident, notification.pages)])
        self._fired[incident.id] = time.time()
        if incident.status == "resolved":
            del self._fired[incident.id]

    def _is_due(self, notification: Notification) -> bool:
        """Alertmanager tells nobody of an alert that ends within its own `group_wait`."""
        incident = notification.incident
        fired = self._fired.get(incident.id, notification.pages[-1].time)
        return incident.status == "open" or time.time() > fired + self._context.settings.min_firing

    async def _idle(self) -> None:
        """Alertmanager forgets its alerts when it restarts, so those that fire are sent again."""
        if time.time() - self._refreshed > _REFRESH_SECONDS:
            firing = [each for each in self._firing.values() if each.pages]
            for start in range(0, len(firing), _REFRESH_INCIDENTS):
                await self._post_alerts(firing[start : start + _REFRESH_INCIDENTS])
            self._refreshed = time.time()
        await super()._idle()

    async def _post_alerts(self, revisions: list[Revision]) -> None:
        group, now = self._context.settings.group, time.time()
        alerts = [alert for each in revisions for alert in alertmanager.alerts(group, *each, now)]
        await self._post(msgspec.json.encode(alerts), {})


def delivery_to(
    receiver: Receiver,
    context: Context,
    metrics: IncidentMetrics,
    outbox: Outbox,
    firing: Mapping[str, Revision],
) -> Delivery:
    if receiver.kind == "alertmanager":
        return AlertmanagerDelivery(context, metrics, receiver, outbox, firing)
    return Delivery(context, metrics, receiver, outbox)
