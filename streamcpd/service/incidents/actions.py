"""Steering a group from any process. Each returns its command's place, for `GroupView.wait_for`.

Commands are kept in Kafka, so one that is given while no worker runs takes effect later.
"""

import asyncio
import time
from collections.abc import Iterable

from streamcpd.change import Change
from streamcpd.engine.muting import Example
from streamcpd.errors import InputError
from streamcpd.service.commands import Command
from streamcpd.service.kafka.connection import Connection, close_quietly
from streamcpd.service.settings import group_topics

_KAFKA_TIMEOUT = 30
_LONGEST_MUTE = 3653 * 86_400


async def mute(connection: Connection, group: str, pattern: str, until: float) -> int:
    """Page nobody about these sensors before `until`, in seconds since 1970."""
    if not until - time.time() <= _LONGEST_MUTE:
        raise InputError("a mute can last ten years at most; give a shorter time")
    return await _send(connection, group, Command("mute", pattern, until))


async def unmute(connection: Connection, group: str, pattern: str) -> int:
    """End the mute that was given with this very pattern."""
    return await mute(connection, group, pattern, until=0)


async def reset(connection: Connection, group: str, pattern: str) -> int:
    """Let these sensors learn anew, and close their changes."""
    return await _send(connection, group, Command("reset", pattern))


async def retire(connection: Connection, group: str, pattern: str) -> int:
    """Forget these sensors until they send again, and close their changes and silences."""
    return await _send(connection, group, Command("retire", pattern))


async def accept(connection: Connection, group: str, incident: str) -> int:
    """Resolve the incident with this id as the new normal."""
    return await _send(connection, group, Command("accept", incident))


async def reject(
    connection: Connection, group: str, incident: str, alerts: Iterable[Change]
) -> int:
    """Mute later alerts like these of an incident, as a review's feedback does. None undoes it."""
    examples = tuple(map(Example.of, alerts))
    return await _send(connection, group, Command("reject", incident, examples=examples))


async def _send(connection: Connection, group: str, command: Command) -> int:
    if command.target.encode(errors="replace").decode() != command.target:
        raise InputError(f"{command.target!r} is not UTF-8; write ? for each doubtful letter")
    topic = group_topics(group).commands
    producer = connection.producer(client_id="streamcpd", acks="all")
    try:
        async with asyncio.timeout(_KAFKA_TIMEOUT):
            await producer.start()
            sent = await producer.send_and_wait(topic, command.sealed(), command.key, partition=0)
        return sent.offset
    finally:
        await close_quietly(producer.stop())
