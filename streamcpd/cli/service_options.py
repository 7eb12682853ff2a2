"""The options of the service. docs/configuration.md describes each."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, get_args

import click
import msgspec

from streamcpd._common.durations import duration_with_unit
from streamcpd.cli.engine_options import Command, engine_settings
from streamcpd.cli.incident_options import (
    Duration,
    duration_option,
    grouping_options,
    incident_settings,
)
from streamcpd.cli.kafka_options import connection
from streamcpd.cli.reading import MESSAGE_FIELDS, naming_option
from streamcpd.errors import InputError
from streamcpd.readings.options import MessageFormat, MessageOptions

if TYPE_CHECKING:
    from streamcpd.service.settings import ServiceSettings

__all__ = ["Duration", "service_options", "service_settings"]


class _Days(click.IntRange):
    def convert(self, value: Any, param: Any, ctx: Any) -> int:
        seconds = duration_with_unit(str(value))
        return super().convert(math.ceil(seconds / 86_400) if seconds else value, param, ctx)


def _count(flag: str, default: int, help: str, least: int = 1) -> Any:
    kind = click.IntRange(least)
    return click.option(flag, type=kind, metavar="N", default=default, show_default=True, help=help)


_OPTIONS = (
    click.option("--topic", multiple=True, help="A topic of readings. Repeatable."),
    click.option("--topic-pattern", metavar="REGEX", help="Read every topic that matches."),
    click.option("--group", default="streamcpd", show_default=True, help="The consumer group."),
    click.option("--alerts-topic", help="Where alerts go.  [default: GROUP.alerts]"),
    click.option(
        "--dead-letter-topic", help="Where bad messages go.  [default: GROUP.dead-letters]"
    ),
    click.option(
        "--webhook", multiple=True, metavar="URL", help="POST incidents here. Repeatable."
    ),
    click.option(
        "--alertmanager",
        multiple=True,
        metavar="URL",
        help="Send incidents to this Alertmanager. Repeat it for each of a cluster.",
    ),
    click.option(
        "--external-url",
        metavar="URL",
        help="How people reach this service, for links.  [default: the console or metrics]",
    ),
    duration_option(
        "--min-firing", "45s", "Least time that Alertmanager and Prometheus see an incident open."
    ),
    grouping_options,
    click.option(
        "--from",
        type=click.Choice(["earliest", "latest"]),
        default="earliest",
        show_default=True,
        help="Where a new group begins.",
    ),
    click.option("--rekey", is_flag=True, help="Regroup by sensor a feed that has no such keys."),
    click.option("--create-topics/--no-create-topics", default=True, help="Create missing topics."),
    click.option(
        "--message-format",
        type=click.Choice(get_args(MessageFormat)),
        help="The format of the messages.  [default: auto]",
    ),
    click.option(
        "--key", metavar="PATH", help="The field that names the sensor, if not the key; or none."
    ),
    click.option("--time", metavar="PATH", help="The field with the time, or none."),
    click.option("--channel", metavar="PATH", help="The field that names a reading's channel."),
    click.option("--quality", metavar="PATH", help="The field that flags bad readings, or none."),
    naming_option,
    click.option("--value", multiple=True, metavar="PATH", help="A field to watch. Repeatable."),
    click.option("--schema-registry", metavar="URL", help="Where Avro's schemas are."),
    click.option("--archive", metavar="FOLDER_OR_URL", help="Keep every reading here, as Parquet."),
    click.option(
        "--archive-retention",
        type=_Days(1, 36_500),
        metavar="DAYS",
        help="Days to keep the archive, such as 90 or 12w.  [default: all]",
    ),
    _count("--archive-file-values", 500_000, "Values at which an archive file is full."),
    duration_option("--checkpoint-every", "60s", "Time between checkpoints."),
    _count("--max-sensors", 50_000, "Most sensors in a partition."),
    _count("--max-channels", 256, "Most channels of a sensor."),
    duration_option(
        "--evict-after", "7d", "Time without a reading after which a sensor is forgotten."
    ),
    _count("--named-sensors", 100, "Most changes, and silent sensors, that metrics name.", 0),
    duration_option("--session-timeout", "10s", "Time after which the group gives a worker up."),
    duration_option("--stall-timeout", "60s", "Longest wait for Kafka before starting anew."),
    duration_option("--stop-timeout", "25s", "Longest wait for the last checkpoint on SIGTERM."),
)


def service_options(command: Command) -> Command:
    """Add the options that `service_settings` reads, besides the connection's and detectors'."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def service_settings(options: Mapping[str, Any]) -> "ServiceSettings":
    from streamcpd.service.receiver import Receiver, is_web_address
    from streamcpd.service.settings import ServiceSettings

    config, group = options["config"], options["group"]
    given = {field: options[name] for name, field in MESSAGE_FIELDS.items() if options[name]}
    if options["archive_retention"] and not options["archive"]:
        raise InputError("--archive-retention needs an archive; give --archive too")
    if options["external_url"] and not is_web_address(options["external_url"]):
        raise InputError("--external-url is no web address; write http://HOST:PORT or https://...")
    own = {
        "incidents": incident_settings(options),
        "receivers": tuple(
            Receiver(kind, number, url)
            for kind in ("webhook", "alertmanager")
            for number, url in enumerate(dict.fromkeys(options[kind]), 1)
        ),
        "connection": connection(options),
        "engine": engine_settings(options, config.get("rules", ())),
        "messages": msgspec.convert(config.get("messages", {}) | given, MessageOptions),
        "topics": tuple(dict.fromkeys(n for each in options["topic"] for n in each.split(","))),
        "alerts_topic": options["alerts_topic"] or f"{group}.alerts",
        "dead_letter_topic": options["dead_letter_topic"] or f"{group}.dead-letters",
        "start": options["from"],
    }
    named_alike = ServiceSettings.__dataclass_fields__.keys() - own.keys()
    return ServiceSettings(**own, **{name: options[name] for name in named_alike})
