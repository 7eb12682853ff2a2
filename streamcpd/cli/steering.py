"""The commands that see and steer a running group. docs/steering.md describes them."""

import sys
import time
from collections.abc import Awaitable, Callable
from functools import wraps
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from streamcpd._common.durations import format_duration
from streamcpd._common.phrases import counted
from streamcpd._common.text import printable
from streamcpd.change import stamp
from streamcpd.cli.config_file import FROM_ENVIRONMENT, service_config_option
from streamcpd.cli.incident_options import Duration
from streamcpd.cli.kafka_options import connection, connection_options
from streamcpd.cli.output import format_option
from streamcpd.errors import InputError, StreamcpdError

if TYPE_CHECKING:
    from streamcpd.service.incidents.view import GroupView
    from streamcpd.service.kafka.connection import Connection

_CONFIRM_SECONDS = 20
_LATE_REPORT_SECONDS = 60


class _Group(NamedTuple):
    kafka: "Connection"
    name: str
    view: "GroupView"


def _group_command(work: Callable[..., Awaitable[None]]) -> click.Command:
    """Make a command of `work`, which gets the group and its own parameters."""
    own = [each.name for each in vars(work)["__click_params__"]]

    @click.command(context_settings=FROM_ENVIRONMENT)
    @click.option("--group", default="streamcpd", show_default=True, help="The service's group.")
    @service_config_option()
    @connection_options
    @wraps(work)
    def command(**options: Any) -> None:
        _run(lambda group: work(group, **{name: options[name] for name in own}), options)

    return command


@_group_command
@click.argument("patterns", nargs=-1)
@format_option
async def sensors(group: _Group, patterns: tuple[str, ...], format: str | None) -> None:
    """List a running group's sensors: all, or those that match PATTERNS.

    \b
    Example:
      streamcpd sensors 'pump*' --brokers localhost:9092
    """
    from streamcpd.report.listing import print_sensors

    found = await group.view.sensors(patterns or ("*",))
    print_sensors(found, format)
    if not found:
        _say("No sensor matches." if patterns else "The group has no sensors.")
    if (age := time.time() - (group.view.reported or time.time())) > _LATE_REPORT_SECONDS:
        _say(f"Some of this is {format_duration(age)} old; check that the workers are running.")


@_group_command
@click.option("--all", is_flag=True, help="Also those that were resolved lately.")
@format_option
async def incidents(group: _Group, all: bool, format: str | None) -> None:
    """List a running group's open incidents.

    \b
    Example:
      streamcpd incidents --brokers localhost:9092
    """
    from streamcpd.report.listing import print_incidents

    found = [each for each in await group.view.incidents() if all or each.status == "open"]
    print_incidents(found, format)
    if not found:
        _say("No incident is open.")


@_group_command
@click.argument("pattern")
@click.option("--for", "length", type=Duration(), required=True, help="How long, such as 2h.")
async def mute(group: _Group, pattern: str, length: float) -> None:
    """Page nobody about some sensors for a while. Their incidents are still recorded.

    \b
    Example:
      streamcpd mute 'pump*' --for 2h --brokers localhost:9092
    """
    from streamcpd.service.incidents import actions

    found, until = await group.view.sensors([pattern]), time.time() + length
    await actions.mute(group.kafka, group.name, pattern, until)
    matching = counted(len(found), "sensor(s)") if found else "no sensor so far"
    _say(f"Muted {pattern} ({matching}) until {stamp(round(until), clock=True)}.")


@_group_command
@click.argument("pattern")
async def unmute(group: _Group, pattern: str) -> None:
    """End the mute that was given with PATTERN.

    \b
    Example:
      streamcpd unmute 'pump*' --brokers localhost:9092
    """
    from streamcpd.service.incidents import actions

    if pattern not in (mutes := await group.view.mutes()):
        others = ", ".join(map(repr, mutes)) or "none"
        raise InputError(f"no mute has the pattern {pattern!r}; those in force are: {others}")
    await actions.unmute(group.kafka, group.name, pattern)
    _say(f"Unmuted {pattern}.")


@_group_command
@click.argument("pattern")
async def reset(group: _Group, pattern: str) -> None:
    """Let some sensors learn anew, as after a probe was replaced.

    \b
    Example:
      streamcpd reset pump7 --brokers localhost:9092
    """
    from streamcpd.service.incidents import actions

    names = await _matching(group, pattern)
    place = await actions.reset(group.kafka, group.name, pattern)
    await _confirm(group, place, f"Reset {counted(len(names), 'sensor(s)')}.", names)


@_group_command
@click.argument("pattern")
async def retire(group: _Group, pattern: str) -> None:
    """Forget some sensors that are gone for good, and close their incidents.

    \b
    Example:
      streamcpd retire pump7 --brokers localhost:9092
    """
    from streamcpd.service.incidents import actions

    names = await _matching(group, pattern)
    place = await actions.retire(group.kafka, group.name, pattern)
    await _confirm(group, place, f"Retired {counted(len(names), 'sensor(s)')}.", names)


@_group_command
@click.argument("incident")
async def accept(group: _Group, incident: str) -> None:
    """Resolve an incident, given by its id or a sensor's name, as the new normal.

    \b
    Example:
      streamcpd accept pump7 --brokers localhost:9092
    """
    from streamcpd.service.incidents import actions

    standing = [each for each in await group.view.incidents() if each.status == "open"]
    found = [each for each in standing if incident == each.id or incident in each.sensors]
    if not found:
        raise InputError(
            f"no open incident has the id or the sensor {incident!r}; see `streamcpd incidents`"
        )
    if len(found) > 1:
        ids = ", ".join(each.id for each in found)
        raise InputError(f"{incident!r} is in several open incidents; give one of {ids}")
    place = await actions.accept(group.kafka, group.name, found[0].id)
    await _confirm(group, place, f"Accepted {found[0].id}: {found[0].summary}.", [])


def _run(work: Callable[[_Group], Awaitable[None]], options: dict[str, Any]) -> None:
    import asyncio
    import logging

    from aiokafka.errors import UnknownTopicOrPartitionError

    from streamcpd.service.incidents.view import GroupView
    from streamcpd.service.kafka.errors import FORBIDDEN, KAFKA_ERRORS, describe, forbidden

    kafka, name = connection(options), options["group"]

    async def connected() -> None:
        await kafka.check()
        async with GroupView(kafka, name) as view:
            await work(_Group(kafka, name, view))

    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    try:
        asyncio.run(connected())
    except UnknownTopicOrPartitionError:
        raise InputError(
            f"no group {name!r} with sensors has run on this Kafka; check --group and --brokers"
        ) from None
    except FORBIDDEN as error:
        raise forbidden(error) from None
    except BrokenPipeError:
        raise
    except KAFKA_ERRORS as error:
        raise StreamcpdError(f"Kafka failed ({describe(error)}); try again") from None


async def _matching(group: _Group, pattern: str) -> list[str]:
    if not (found := await group.view.sensors([pattern])):
        raise InputError(f"no sensor matches {pattern!r}; see `streamcpd sensors`")
    return [each.name for each in found]


async def _confirm(group: _Group, place: int, done: str, names: list[str]) -> None:
    import asyncio

    try:
        await asyncio.wait_for(group.view.wait_for(place, names), _CONFIRM_SECONDS)
    except TimeoutError:
        done = "No worker has confirmed it yet. The command is kept until one carries it out."
    _say(done)


def _say(text: str) -> None:
    sys.stdout.flush()
    click.echo(printable(text), err=True)
