"""`streamcpd inspect`: how a file or a topic is understood."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import msgspec
from click.core import ParameterSource

from streamcpd.cli.config_file import service_config_option
from streamcpd.cli.kafka_options import connection, connection_options
from streamcpd.cli.reading import read_files, read_options, reading_options
from streamcpd.errors import InputError
from streamcpd.readings.messages.formats import FORMATS
from streamcpd.readings.options import MessageOptions, ReadOptions

if TYPE_CHECKING:
    from streamcpd.readings.batch import Readings
    from streamcpd.readings.observer import Observer

_MOST_SENSORS = 20
_FOR_FILES = ("name", "date_order", "decimal", "delimiter", "encoding", "header", "sheet")


@click.command()
@click.argument("files", nargs=-1)
@click.option(
    "--topic", multiple=True, envvar="STREAMCPD_TOPIC", help="A topic, in place of files."
)
@click.option(
    "--messages",
    "count",
    type=click.IntRange(1, 1_000_000),
    default=1000,
    show_default=True,
    metavar="N",
    help="How many of a topic's latest messages to read, or rows of a pipe.",
)
@click.option(
    "--format",
    type=click.Choice(["table", "json"]),
    default="table",
    show_default=True,
    help="How to print the results.",
)
@service_config_option()
@reading_options
@click.option(
    "--message-format", type=click.Choice(["auto", *FORMATS]), help="The format of the messages."
)
@click.option("--schema-registry", metavar="URL", help="Where Avro's schemas are.")
@connection_options
def command(files: tuple[str, ...], topic: tuple[str, ...], format: str, **options: Any) -> None:
    """Show how files or a topic's latest messages are understood.

    It lists the sensors, channels, times and first values, and what was left out and why. It joins
    no consumer group and writes nothing. Options that mend a guess here also mend it in `replay`
    and `run`.

    \b
    Examples:
      streamcpd inspect pump7.csv
      streamcpd publish pump7.csv --brokers localhost:9092 --topic readings
      streamcpd inspect --brokers localhost:9092 --topic readings
    """
    from streamcpd.cli.display import Display
    from streamcpd.readings.inspection import Inspection
    from streamcpd.report.inspection import print_inspection

    is_typed = (
        click.get_current_context().get_parameter_source("topic") == ParameterSource.COMMANDLINE
    )
    if not (files or topic) or (files and is_typed):
        raise InputError("give either files, or --brokers HOST:PORT with --topic NAME")
    notes: list[str] = []

    class Collecting(Display):
        def note(self, text: str) -> None:
            notes.append(text)

    observer, found = Collecting(), Inspection(_MOST_SENSORS)
    has_pipe = any(file == "-" or Path(file).is_fifo() for file in files)
    batches = (
        read_files(files, options, observer) if files else _read_topics(topic, options, observer)
    )
    try:
        for readings in batches:
            found.add(readings)
            if has_pipe and found.rows >= options["count"]:
                break
    finally:  # What was understood also helps where the reading ends in an error.
        if found.rows or notes:
            print_inspection(found, observer.left_out, notes, as_json=format == "json")


def _read_topics(
    topics: tuple[str, ...], options: Mapping[str, Any], observer: "Observer"
) -> Iterator["Readings"]:
    import asyncio
    import logging

    from streamcpd.readings.files.selection import Selection
    from streamcpd.service.kafka.topics import check_name
    from streamcpd.service.latest import latest_messages, read_latest

    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    chosen = read_options(options)
    settings, kafka = _message_options(chosen, options), connection(options)
    for name in dict.fromkeys(name for each in topics for name in each.split(",")):
        latest = asyncio.run(latest_messages(kafka, check_name(name), options["count"]))
        yield from Selection(chosen).apply([read_latest(latest, settings, observer)], {})


def _message_options(chosen: ReadOptions, options: Mapping[str, Any]) -> MessageOptions:
    """The service's settings: the file's table `messages`, and over it the flags."""
    from streamcpd.readings.files.parsers.message_log import message_options

    for name in (each for each in _FOR_FILES if getattr(chosen, each) is not None):
        raise InputError(f"--{name.replace('_', '-')} is for files; messages have no such setting")
    if len(chosen.key) > 1 or len(chosen.time) > 1:
        raise InputError("messages take one --key and one --time")
    given = {
        "values": chosen.value,
        "format": options["message_format"] or chosen.input_format.replace("auto", ""),
        "schema_registry": options["schema_registry"],
    }
    settings = msgspec.structs.asdict(message_options(chosen, chosen.messages or MessageOptions()))
    settings |= {name: value for name, value in given.items() if value}
    try:
        return msgspec.convert(settings, MessageOptions)
    except msgspec.ValidationError as error:
        raise InputError(f"--input-format {chosen.input_format} is for files ({error})") from None
