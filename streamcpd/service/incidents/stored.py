"""What the incidents' job keeps in its state topic. docs/incidents.md lists the names."""

import msgspec

from streamcpd.incidents.incident import Incident, Page
from streamcpd.incidents.mutes import Window

PROGRESS, INCIDENT, NOTIFICATION = "progress", "incident/", "notification/"


class Progress(msgspec.Struct):
    offsets: dict[int, int] = {}
    """The next offset of each partition of the alerts topic."""
    commands_done: int = 0
    base_url: str | None = msgspec.field(default=None, name="link_base")
    """This and `maintenance` are for readers, who do not have the service's settings."""
    maintenance: tuple[Window, ...] = ()


class Notification(msgspec.Struct):
    """A revision of an incident that some receivers have yet to accept."""

    number: int
    time: float
    incident: Incident
    pages: list[Page]
    receivers: set[str]
