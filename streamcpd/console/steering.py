"""What the console's buttons do: the commands of `streamcpd mute` and the like, and feedback."""

import asyncio
import glob
import logging
import time
from collections.abc import Iterable
from typing import Annotated

import msgspec

from streamcpd._common.durations import parse_duration
from streamcpd._common.text import matches
from streamcpd.change import Change
from streamcpd.console.group import Group
from streamcpd.console.incidents import MAX_FAULTS, leading_faults
from streamcpd.errors import InputError
from streamcpd.incidents.incident import Incident, IncidentState
from streamcpd.incidents.mutes import muted_patterns
from streamcpd.service.excerpts.records import KAFKA_TIMEOUT
from streamcpd.service.incidents import actions
from streamcpd.service.kafka.connection import close_quietly
from streamcpd.service.kafka.errors import KAFKA_ERRORS, describe
from streamcpd.verdicts import Outcome, Verdict

log = logging.getLogger(__name__)

_SHOWING_SECONDS = 2

Name = Annotated[str, msgspec.Meta(min_length=1, max_length=4096)]


class Order(msgspec.Struct, forbid_unknown_fields=True):
    """Which sensors: some by their exact names, or all that match a pattern."""

    sensors: Annotated[list[Name], msgspec.Meta(max_length=MAX_FAULTS)] = []
    pattern: Name | None = None
    length: str | float | None = msgspec.field(default=None, name="for")

    def patterns(self) -> list[str]:
        if not (self.sensors or self.pattern):
            raise InputError("say which sensors, with `sensors` or `pattern`")
        return [*map(glob.escape, self.sensors), *filter(None, [self.pattern])]


async def steer_sensors(group: Group, action: str, order: Order) -> None:
    """`action` is mute, unmute or reset."""
    connection, name, patterns = group.settings.connection, group.settings.group, order.patterns()
    if action == "mute" and order.length is None:
        raise InputError("say how long, with `for`, such as 2h")
    if action == "reset" and not any(matches(s, p) for p in patterns for s in group.sensors()):
        raise InputError(f"no sensor matches {patterns[0]!r}; check the name")
    if action == "unmute":
        in_force = muted_patterns(time.time(), (), group.view.commands.mutes)
        if not (patterns := [each for each in patterns if each in in_force]):
            raise InputError(
                "the mute was given with another pattern, or is a maintenance window; "
                "the console's first page lists them"
            )
    until = time.time() + parse_duration(order.length) if action == "mute" else 0
    for pattern in patterns:
        if action == "reset":
            place = await actions.reset(connection, name, pattern)
        else:
            place = await actions.mute(connection, name, pattern, until)
        log.info(f"{action} from the console", extra={"pattern": pattern})
    await _shown(group, place)


async def accept(group: Group, incident: Incident, _: IncidentState) -> None:
    place = await actions.accept(group.settings.connection, group.settings.group, incident.id)
    log.info("accept from the console", extra={"incident": incident.id})
    await _shown(group, place)


async def reject(group: Group, incident: Incident, tracked: IncidentState) -> None:
    """Add the incident's alerts to the feedback, and close it."""
    if not (alerts := _alerts(group, incident, tracked)):
        raise InputError("this incident has no alerts to learn from; accept or mute it")
    await actions.reject(group.settings.connection, group.settings.group, incident.id, alerts)
    log.info("feedback from the console", extra={"incident": incident.id, "alerts": len(alerts)})
    await _publish(group, alerts, "retracted")
    await accept(group, incident, tracked)


async def unreject(group: Group, incident_id: str) -> None:
    """Feedback outlasts its incident, so this works also for one that is no longer known."""
    if not group.view.commands.rejected.get(incident_id):
        raise InputError("no feedback came from this incident; check its id")
    place = await actions.reject(group.settings.connection, group.settings.group, incident_id, [])
    log.info("feedback withdrawn from the console", extra={"incident": incident_id})
    for incident, tracked in group.view.known_incidents():
        if incident.id == incident_id:
            await _publish(group, _alerts(group, incident, tracked), "withdrawn")
    await _shown(group, place)


def _alerts(group: Group, incident: Incident, tracked: IncidentState) -> list[Change]:
    known = (group.alerts.by_id.get(fault.id) for fault in leading_faults(incident, tracked))
    return [raised.alert for raised in known if raised]


async def _publish(group: Group, alerts: Iterable[Change], outcome: Outcome) -> None:
    """The engineer's verdicts, as `review` gives them. The feedback holds without them."""
    if not group.has_verdicts:
        return
    producer = group.settings.connection.producer(client_id="streamcpd", acks="all")
    try:
        async with asyncio.timeout(KAFKA_TIMEOUT):
            await producer.start()
            for alert in alerts:
                verdict = Verdict.on(alert, outcome, "engineer").to_json()
                await producer.send_and_wait(group.verdicts_topic, verdict, alert.stream.encode())
    except KAFKA_ERRORS as error:
        log.warning("the console cannot publish verdicts", extra={"cause": describe(error)})
    finally:
        await close_quietly(producer.stop())


async def _shown(group: Group, place: int) -> None:
    """Wait a little, so that the page's next request sees the command."""
    deadline = time.monotonic() + _SHOWING_SECONDS
    while (group.view.commands.end or 0) <= place and time.monotonic() < deadline:
        await asyncio.sleep(0.02)
