"""The options that make alerts into incidents, shared by `run` and `replay`."""

from collections.abc import Mapping
from typing import Any

import click
import msgspec

from streamcpd._common.durations import format_duration, parse_duration
from streamcpd.cli.engine_options import Command
from streamcpd.errors import InputError
from streamcpd.incidents.mutes import Window
from streamcpd.incidents.settings import IncidentSettings


class Duration(click.ParamType):
    name = "duration"

    def convert(self, value: Any, param: Any, ctx: Any) -> float:
        try:
            return parse_duration(value)
        except InputError as error:
            self.fail(str(error))


def duration_option(flag: str, default: str, help: str) -> Any:
    return click.option(flag, type=Duration(), default=default, show_default=True, help=help)


_DURATIONS = {
    "group_wait": "Time from an incident's first alert to its notification.",
    "group_window": "Changes that begin within this time of each other are one incident.",
    "accept_after": "Time after which an open incident is taken as the new normal.",
    "stale_after": "A change that is older than this when it is found pages nobody.",
}
_OPTIONS = (
    *(
        duration_option(
            f"--{name.replace('_', '-')}", format_duration(getattr(IncidentSettings(), name)), help
        )
        for name, help in _DURATIONS.items()
    ),
    click.option(
        "--site-pattern",
        metavar="REGEX",
        help="Group only sensors of whose names this captures the same, as '^([^/]+)/' does.",
    ),
    duration_option(
        "--silent-after", "5m", "Least time without a value that makes a sensor silent."
    ),
)


def grouping_options(command: Command) -> Command:
    """Add the options that `incident_settings` reads, and `--silent-after`."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def incident_settings(options: Mapping[str, Any]) -> IncidentSettings:
    return IncidentSettings(
        **{name: options[name] for name in (*_DURATIONS, "site_pattern")},
        maintenance=msgspec.convert(options["config"].get("maintenance", ()), tuple[Window, ...]),
    )
