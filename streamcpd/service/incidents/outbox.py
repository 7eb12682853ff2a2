"""The notifications that wait. They are stored in the transaction that publishes their incident."""

from collections.abc import Iterable

from streamcpd.incidents.tracker import Revision
from streamcpd.service.incidents.stored import Notification


class Outbox:
    def __init__(self, stored: Iterable[Notification], receivers: set[str]) -> None:
        self.waiting = {each.number: each for each in sorted(stored, key=lambda n: n.number)}
        self._receivers = receivers
        self._number = max(self.waiting, default=0)
        self._changed: set[int] = set()
        for notification in list(self.waiting.values()):
            for gone in notification.receivers - receivers:
                self.done(notification, gone)

    def prepare(self, revisions: Iterable[Revision], now: float) -> list[Notification]:
        """Notifications for the revisions that page. `add` them once they are committed."""
        prepared = []
        for incident, pages in revisions:
            if pages and self._receivers:
                self._number += 1
                receivers = set(self._receivers)
                prepared.append(Notification(self._number, now, incident, pages, receivers))
        return prepared

    def add(self, notifications: Iterable[Notification]) -> None:
        self.waiting |= {each.number: each for each in notifications}

    def of(self, receiver: str) -> list[Notification]:
        return [each for each in self.waiting.values() if receiver in each.receivers]

    def done(self, notification: Notification, receiver: str) -> None:
        notification.receivers.discard(receiver)
        self._changed.add(notification.number)
        if not notification.receivers:
            del self.waiting[notification.number]

    def take_changed(self) -> dict[int, Notification | None]:
        """Those to store again since the last call, by number; None for one that is finished."""
        changed, self._changed = self._changed, set()
        return {number: self.waiting.get(number) for number in changed}
