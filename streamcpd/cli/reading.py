"""The options that say how to read files, shared by every command that does."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

import click
import msgspec

from streamcpd.cli.engine_options import Command
from streamcpd.errors import InputError, unknown
from streamcpd.readings.options import FILE_FORMATS, MessageOptions, Naming, ReadOptions

if TYPE_CHECKING:
    from streamcpd.cli.display import Display
    from streamcpd.readings.batch import Readings

_ARCHIVE_OPTIONS = {"sensor", "since", "until", "timezone", "value", "messages"}

MESSAGE_FIELDS = {
    "message_format": "format",
    "key": "key",
    "time": "time",
    "channel": "channel",
    "quality": "quality",
    "naming": "naming",
    "value": "values",
    "schema_registry": "schema_registry",
}
"""The service's options that stand for a setting in `[messages]`."""

naming_option = click.option(
    "--naming",
    type=click.Choice(get_args(Naming)),
    help="What in JSON names a series: also any label in a list, or only the key and plain names.",
)

_OPTIONS = (
    click.option(
        "--time",
        multiple=True,
        metavar="COL",
        help="The time column, or none. Twice for a date and a time of day.",
    ),
    click.option(
        "--key", multiple=True, metavar="COL", help="The column that names the sensor, or none."
    ),
    click.option("--value", multiple=True, metavar="COL", help="A column to watch. Repeatable."),
    click.option("--channel", metavar="COL", help="The column that names a long table's channel."),
    click.option("--quality", metavar="COL", help="The column that flags bad readings, or none."),
    naming_option,
    click.option("--name", help="The sensor's name, in place of the file's. Joins the files."),
    click.option("--sensor", multiple=True, metavar="PATTERN", help="Read only these sensors."),
    click.option("--since", metavar="TIME", help="Read from this time on; 7d is a week ago."),
    click.option("--until", metavar="TIME", help="Read up to, but not including, this time."),
    click.option("--timezone", metavar="ZONE", help="The zone of local times.  [default: UTC]"),
    click.option(
        "--time-format",
        metavar="FORMAT",
        help="s, ms, us, ns, excel, ticks, labview, count, or a pattern like '%d.%m.%y %H:%M'.",
    ),
    click.option(
        "--date-order", type=click.Choice(["dmy", "mdy", "ymd"]), help="How to read 01/02/03."
    ),
    click.option("--missing", multiple=True, metavar="VALUE", help="A value that means a gap."),
    click.option("--decimal", type=click.Choice(["point", "comma"]), help="The decimal mark."),
    click.option("--delimiter", metavar="CHAR", help="What parts the columns; also tab or blank."),
    click.option("--encoding", help="The text's encoding, such as cp1251."),
    click.option(
        "--header",
        type=click.IntRange(min=0),
        metavar="LINE",
        help="The line with the column names; 0 for none.",
    ),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
    click.option(
        "--input-format",
        type=click.Choice(FILE_FORMATS),
        default="auto",
        metavar="FORMAT",
        help=f"One of {', '.join(FILE_FORMATS)}.",
    ),
)


def reading_options(command: Command) -> Command:
    """Add the options that `read_files` reads."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def read_options(options: Mapping[str, Any]) -> ReadOptions:
    """`messages` comes from `--config`, where a command has that option."""
    given = {name: options[name] for name in ReadOptions.__struct_fields__ if name != "messages"}
    config = options.get("config", {})
    table = config.get("messages", {}) | {
        field: config[name] for name, field in MESSAGE_FIELDS.items() if name in config
    }
    return ReadOptions(**given, messages=msgspec.convert(table, MessageOptions) if table else None)


def read_files(
    files: Sequence[str], options: Mapping[str, Any], display: "Display | None" = None
) -> Iterator["Readings"]:
    """Read logs and archives as a command's options say, with notes on standard error."""
    from streamcpd.cli.display import Display
    from streamcpd.readings.files import read

    chosen = read_options(options)
    archives = list(filter(is_archive, files))
    logs = [each for each in files if each not in archives]
    with closing(display or Display()) as display:
        for archive in archives:
            yield from _read_archive(archive, chosen, display)
        if logs:
            yield from read(logs, chosen, display)


def is_archive(location: str) -> bool:
    if "://" not in location and not Path(location).is_dir():
        return False
    from streamcpd.service.archive import reader  # fsspec is slow to import

    return reader.is_archive(location)


def check_archive_options(options: ReadOptions) -> None:
    for name in set(ReadOptions.__struct_fields__) - _ARCHIVE_OPTIONS:
        if getattr(options, name) != getattr(ReadOptions(), name):
            raise InputError(f"--{name.replace('_', '-')} is for logs; an archive needs none")


def _read_archive(location: str, options: ReadOptions, display: "Display") -> Iterator["Readings"]:
    from streamcpd.readings.files.selection import Selection
    from streamcpd.service.archive.reader import Archive

    check_archive_options(options)
    selection = Selection(options)
    since, until = (bound[0] if bound else None for bound in (selection.since, selection.until))
    size = 0
    channels: dict[str, None] = {}
    for stretch in Archive(location).read(options.sensor, since, until):
        readings, indices = stretch.readings, stretch.indices
        rows = zip(readings.row_sensors[::-1].tolist(), indices[::-1].tolist(), strict=True)
        for code, index in dict(rows).items():
            display.first_indices.setdefault(readings.sensors[code], index)
        channels |= dict.fromkeys(readings.channels)
        size += readings.times.nbytes + readings.cell_values.nbytes
        display.progress(size, None)
        yield readings.only(options.value) if options.value else readings
    if not size:
        raise InputError("the archive has no such readings; check --sensor, --since and --until")
    for channel in set(options.value) - set(channels):
        raise unknown("channel", channel, channels)
