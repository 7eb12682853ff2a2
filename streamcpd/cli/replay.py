"""`streamcpd replay`: archived logs through the live engine."""

from typing import Any

import click

from streamcpd.cli.detecting import detector_options, engine_settings
from streamcpd.cli.reading import read_files, reading_options


@click.command()
@click.argument("files", nargs=-1, required=True)
@detector_options
@reading_options
@click.option("--format", type=click.Choice(["table", "jsonl"]), help="How to print the alerts.")
def command(files: tuple[str, ...], format: str | None, **options: Any) -> None:
    """Run archived logs through the live engine."""
    from streamcpd.engine.engine import Engine
    from streamcpd.report.terminal import AlertPrinter

    settings = engine_settings(options)
    engine = Engine(settings)
    printer = AlertPrinter(format, show_detector=len(settings.detectors) > 1)
    for readings in read_files(files, options):
        printer.print(engine.process(readings))
