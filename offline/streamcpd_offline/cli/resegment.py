"""`streamcpd resegment`: the worker that gives live alerts a second look."""

import logging
import math
import sys
import time
from collections import defaultdict
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from streamcpd._common.durations import duration_with_unit
from streamcpd.change import KINDS
from streamcpd.cli.config_file import FROM_ENVIRONMENT, config_option
from streamcpd.cli.engine_options import engine_settings, parse_assignments
from streamcpd.cli.kafka_options import connection, connection_options
from streamcpd.cli.output import FORMATS
from streamcpd.cli.service_options import Duration
from streamcpd.engine.settings import SensorRules
from streamcpd.errors import InputError
from streamcpd_offline.methods import METHODS, make_method

if TYPE_CHECKING:
    from streamcpd_offline.resegment.resegmenter import Resegmenter
    from streamcpd_offline.resegment.settings import WorkerSettings

_RULE_OPTIONS = ("joint", "min_size", "min_relative_size", "direction", "kind")


class _Time(click.ParamType):
    name = "time"

    def convert(self, value: Any, param: Any, ctx: Any) -> float:
        if (ago := duration_with_unit(str(value))) is not None:
            return time.time() - ago
        try:
            if math.isfinite(number := float(value)):
                return number
        except ValueError:
            pass
        try:
            moment = datetime.fromisoformat(value)
        except ValueError:
            self.fail(
                f"{value!r} is not a time; write 2026-03-01, 2026-03-01T10:00Z, 7d or a number"
            )
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


@click.command(context_settings=FROM_ENVIRONMENT | {"show_default": True})
@config_option(rules=list[SensorRules])
@connection_options
@click.option("--archive", required=True, metavar="FOLDER_OR_URL", help="The service's archive.")
@click.option("--group", default="streamcpd", help="The service's. Workers join GROUP.resegment.")
@click.option("--alerts-topic", show_default="GROUP.alerts", help="Where the live alerts are.")
@click.option("--verdicts-topic", show_default="GROUP.verdicts", help="Where verdicts go.")
@click.option("--create-topics/--no-create-topics", default=True, help="Create missing topics.")
@click.option("--once", is_flag=True, help="Judge a range of time, print the verdicts and exit.")
@click.option("--since", type=_Time(), help="Leave out readings before this time (UTC).")
@click.option("--until", type=_Time(), help="With --once: leave out those from this time on.")
@click.option("--method", type=click.Choice(list(METHODS)), default="auto", help="How to segment.")
@click.option(
    "--set",
    multiple=True,
    metavar="NAME=VALUE",
    envvar="STREAMCPD_METHOD_SET",  # STREAMCPD_SET is for the service's detectors.
    allow_from_autoenv=False,
    help="Set a parameter of the method.",
)
@click.option("--joint", is_flag=True, help="Segment a sensor's columns as one series.")
@click.option(
    "--stretch", type=click.IntRange(min=100), default=2000, help="Rows judged at a time."
)
@click.option("--overlap", type=click.IntRange(min=200), default=500, help="Rows read either side.")
@click.option("--idle", type=Duration(), default="10m", help="Silence that closes a stretch early.")
@click.option("--poll-every", type=Duration(), default="5s", help="Time between looks for work.")
@click.option("--min-size", type=float, help="Least missed change, in the sensor's units.")
@click.option("--min-relative-size", type=float, help="Least missed change: 0.05 is 5%.")
@click.option("--direction", type=click.Choice(["both", "up", "down"]), help="Of missed changes.")
@click.option("--kind", multiple=True, type=click.Choice(KINDS), help="Of missed changes.")
@click.option(
    "--feedback",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Mute the sort of change that was rejected in `streamcpd review`.",
)
@click.option("--session-timeout", type=Duration(), default="10s", help="Of the consumer group.")
@click.option(
    "--metrics-port",
    type=click.IntRange(0, 65535),
    default=9465,
    metavar="PORT",
    help="For /metrics, /healthz and /readyz; 0 takes a free port.",
)
@click.option("--metrics-host", default="127.0.0.1", help="The address for them.")
@click.option("--log-format", type=click.Choice(["json", "text"]), help="Text on a terminal.")
@click.option("--log-level", type=click.Choice(["info", "warning", "error"]), default="info")
@click.option("--format", type=FORMATS, help="How --once prints.")
def command(**options: Any) -> None:
    """Give each live alert a verdict, from the archive.

    An alert is confirmed, moved or retracted, and a change without one is reported as missed.
    Give --joint and the alert rules as the service has them. Options also come from STREAMCPD_*
    and from --config.

    \b
    Examples:
      streamcpd resegment --brokers localhost:9092 --archive archive
      streamcpd resegment --brokers localhost:9092 --archive archive --once --since 2026-03-01
    """
    since, until = options["since"], options["until"]
    if until is not None and not options["once"]:
        raise InputError("--until ends a single run; give --once too")
    if since is not None and until is not None and since >= until:
        raise InputError("--since is not before --until; give the earlier time to --since")

    from streamcpd.service.monitoring.logs import set_up_logs

    log_format = options["log_format"] or ("text" if sys.stderr.isatty() else "json")
    set_up_logs(log_format, options["log_level"])
    settings, resegmenter = _settings(options), _resegmenter(options)
    if options["once"]:
        from streamcpd_offline.resegment.once import print_verdicts, run_once

        print_verdicts(run_once(settings, resegmenter, until), options["format"])
    else:
        from streamcpd_offline.resegment.worker import run_worker

        run_worker(settings, resegmenter, options["metrics_host"], options["metrics_port"])


def _settings(options: dict[str, Any]) -> "WorkerSettings":
    from streamcpd_offline.resegment.settings import WorkerSettings

    group = options["group"]
    named_alike = ("create_topics", "since", "idle", "poll_every", "session_timeout")
    return WorkerSettings(
        connection=connection(options),
        group=f"{group}.resegment",
        alerts_topic=options["alerts_topic"] or f"{group}.alerts",
        verdicts_topic=options["verdicts_topic"] or f"{group}.verdicts",
        **{name: options[name] for name in named_alike},
    )


def _resegmenter(options: dict[str, Any]) -> "Resegmenter":
    from streamcpd.engine.muting import read_feedback
    from streamcpd.service.archive.reader import Archive, is_archive
    from streamcpd_offline.resegment.resegmenter import Resegmenter

    if not is_archive(options["archive"]):
        problem = "--archive names no archive; give the one that `streamcpd run --archive` writes"
        if options["once"]:
            raise InputError(problem)
        logging.getLogger("streamcpd").warning(f"waiting for an archive: {problem}")
    chosen = {name: options[name] for name in _RULE_OPTIONS} | {"detector": (), "set": ()}
    return Resegmenter(
        archive=Archive(options["archive"]),
        method=make_method(options["method"], parse_assignments(options["set"]), threads=1),
        method_name=options["method"],
        live=engine_settings(defaultdict(lambda: None, chosen), options["config"].get("rules", ())),
        stretch=options["stretch"],
        overlap=options["overlap"],
        feedback=read_feedback(options["feedback"]) if options["feedback"] else None,
    )
