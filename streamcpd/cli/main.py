"""The `streamcpd` command. Command modules import what is heavy only when they run."""

import atexit
import gc
import os
import sys
from importlib.metadata import entry_points
from pkgutil import resolve_name
from typing import Any

import click

from streamcpd.errors import StreamcpdError

_BUILT_IN = ("demo", "inspect", "replay", "evaluate", "run", "publish", "fit")
_STEERING = ("sensors", "incidents", "accept", "mute", "unmute", "reset", "retire")
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def _command_paths() -> dict[str, str]:
    built_in = {name: f"streamcpd.cli.{name}:command" for name in _BUILT_IN}
    built_in |= {name: f"streamcpd.cli.steering:{name}" for name in _STEERING}
    return built_in | {each.name: each.value for each in entry_points(group="streamcpd.commands")}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_command_paths())

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        path = _command_paths().get(cmd_name)
        return resolve_name(path) if path else None

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            # The reader has gone, as `head` does; nothing more can be flushed to it.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            ctx.exit(1)
        except (StreamcpdError, OSError) as error:
            click.echo(f"streamcpd: {error}", err=True)
            ctx.exit(error.exit_code if isinstance(error, StreamcpdError) else 1)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="streamcpd")
def main() -> None:
    """Find where sensors change their behaviour, live from Kafka or in archived logs."""
    # Searching the libraries' objects for garbage would take a quarter of a short run.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
