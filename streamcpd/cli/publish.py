"""`streamcpd publish`: a log to a Kafka topic."""

from typing import Any

import click

from streamcpd.cli.kafka_options import connection, connection_options
from streamcpd.cli.reading import read_files, reading_options


@click.command()
@click.argument("files", nargs=-1, required=True)
@click.option("--topic", required=True, envvar="STREAMCPD_TOPIC", help="The topic to send to.")
@click.option(
    "--partitions",
    type=click.IntRange(min=1),
    metavar="N",
    help="The size of the topic, if it has to be created.  [default: the broker's]",
)
@click.option(
    "--rate",
    type=click.FloatRange(min=0, min_open=True, max=1e9),
    metavar="N",
    help="Messages a second, at most.",
)
@connection_options
@reading_options
def command(files: tuple[str, ...], topic: str, **options: Any) -> None:
    """Send logs to a topic, one message a row, keyed by sensor.

    `streamcpd run` then gives the alerts that `streamcpd replay` gives for the same files.

    \b
    Example:
      streamcpd publish pump7.csv --brokers localhost:9092 --topic readings
    """
    import asyncio
    import logging
    from itertools import chain

    from streamcpd.cli.display import Display
    from streamcpd.service.kafka.topics import check_name
    from streamcpd.service.publisher import publish

    class WithoutBar(Display):
        def progress(self, done: int, total: int | None) -> None:
            """A pipe may never end, and a bar would wipe out what its writer prints."""

    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    kafka = connection(options)
    batches = read_files(files, options, WithoutBar() if "-" in files else None)
    # A file that cannot be read should leave no topic behind.
    batches = chain([next(batches)], batches)
    stored = asyncio.run(
        publish(kafka, check_name(topic), batches, options["partitions"], options["rate"])
    )
    sensors = "1 sensor" if len(stored) == 1 else f"{len(stored):,} sensors"
    click.echo(f"Sent {stored.total():,} readings of {sensors} to {topic}.", err=True)
