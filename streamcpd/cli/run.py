"""`streamcpd run`: the service."""

import logging
import os
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import msgspec

from streamcpd.cli.config_file import FROM_ENVIRONMENT, SERVICE_TABLES, config_option
from streamcpd.cli.engine_options import detector_options
from streamcpd.cli.kafka_options import connection_options
from streamcpd.cli.reading import read_files
from streamcpd.cli.service_options import service_options, service_settings
from streamcpd.errors import InputError
from streamcpd.readings.options import ReadOptions

if TYPE_CHECKING:
    from streamcpd.console.settings import ConsoleSettings
    from streamcpd.readings.batch import Readings
    from streamcpd.service.settings import ServiceSettings


class _Run(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta["arguments"] = tuple(args)  # SIGHUP parses them again.
        return super().parse_args(ctx, args)


@click.command(cls=_Run, context_settings=FROM_ENVIRONMENT)
@config_option(**SERVICE_TABLES)
@connection_options
@service_options
@detector_options
@click.option(
    "--warm-up",
    multiple=True,
    metavar="FILE",
    help="Logs or an archive to learn from first, without alerts. Repeatable.",
)
@click.option(
    "--workers", type=click.IntRange(1, 256), default=1, metavar="N", help="Processes to run."
)
@click.option(
    "--metrics-port",
    type=click.IntRange(0, 65535),
    default=9464,
    show_default=True,
    metavar="PORT",
    help="Where to serve /metrics, /healthz and /readyz; 0 takes a free port.",
)
@click.option("--metrics-host", default="127.0.0.1", show_default=True, help="The address for it.")
@click.option(
    "--console-port",
    type=click.IntRange(0, 65535),
    metavar="PORT",
    help="Serve the console, a live page of sensors and incidents; 0 takes a free port.",
)
@click.option(
    "--console-host",
    default="127.0.0.1",
    show_default=True,
    help="The address for it. Any but loopback needs a token.",
)
@click.option(
    "--console-token-file",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="A file that holds the console's token, if STREAMCPD_CONSOLE_TOKEN does not.",
)
@click.option("--verdicts-topic", help="The verdicts for the console.  [default: GROUP.verdicts]")
@click.option(
    "--log-format",
    type=click.Choice(["json", "text"]),
    help="[default: text on a terminal, else json]",
)
@click.option("--log-level", type=click.Choice(["info", "warning", "error"]), default="info")
def command(**options: Any) -> None:
    """Watch Kafka topics, and tell of each change.

    Every option is also a variable, such as STREAMCPD_ALERTS_TOPIC, and a key of the --config
    file, such as alerts_topic. A flag beats a variable, which beats the file. SIGHUP reloads the
    rules.

    \b
    Example:
      streamcpd run --brokers localhost:9092 --topic readings --alerts-topic alerts
    """
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # until there is a worker to reload

    from streamcpd._common.processes import one_thread_each

    one_thread_each()  # A worker is for one core: the archive must not take the others.
    settings, console = service_settings(options), _console_settings(options)

    from streamcpd.console.process import running_console
    from streamcpd.service.monitoring.logs import set_up_logs
    from streamcpd.service.worker.process import ProcessOptions, run_worker
    from streamcpd.service.worker.supervisor import supervise

    reading = msgspec.convert(options["config"].get("warm_up_files", {}), ReadOptions)
    past = partial(_read_past, options["warm_up"], reading)
    process_options = ProcessOptions(
        settings,
        options["metrics_host"],
        options["metrics_port"],
        options["log_format"] or ("text" if sys.stderr.isatty() else "json"),
        options["log_level"],
        past if options["warm_up"] else None,
        partial(_read_settings, click.get_current_context().meta["arguments"]),
    )
    set_up_logs(process_options.log_format, process_options.log_level)
    with ExitStack() as stack:
        if console:
            running = running_console(
                console, settings, process_options.log_format, process_options.log_level
            )
            process_options = replace(process_options, base_url=stack.enter_context(running))
        if options["workers"] > 1:
            sys.exit(supervise(process_options, options["workers"]))
        run_worker(process_options)


def _console_settings(options: dict[str, Any]) -> "ConsoleSettings | None":
    from streamcpd.console.settings import ConsoleSettings
    from streamcpd.service.kafka.topics import check_name

    if options["console_port"] is None:
        return None
    token = os.environ.get("STREAMCPD_CONSOLE_TOKEN") or None
    if file := options["console_token_file"]:
        token = file.read_text("utf-8-sig", errors="replace").strip()
    verdicts = check_name(options["verdicts_topic"] or f"{options['group']}.verdicts")
    return ConsoleSettings(options["console_host"], options["console_port"], verdicts, token)


def _read_settings(arguments: Sequence[str]) -> "ServiceSettings":
    try:
        return service_settings(command.make_context("run", list(arguments)).params)
    except click.ClickException as error:
        raise InputError(error.format_message()) from None


def _read_past(files: Sequence[str], options: ReadOptions) -> Iterator["Readings"]:
    from streamcpd.cli.display import Display

    class Logged(Display):
        def note(self, text: str) -> None:
            logging.getLogger(__name__).info("warming up", extra={"note": text})

    return read_files(files, msgspec.structs.asdict(options), Logged())
