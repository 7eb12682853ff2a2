"""The options that say how results are shown, shared by the commands that find changes."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from streamcpd.report.files import FilePrinter
    from streamcpd.report.terminal import AlertPrinter

FORMATS = click.Choice(["table", "jsonl"])
FILE_FORMATS = ("csv", "parquet")

format_option = click.option(
    "--format",
    type=click.Choice([*FORMATS.choices, *FILE_FORMATS]),
    help="How to print the results.  [default: table on a terminal, else jsonl]",
)
report_option = click.option(
    "--report",
    type=click.Path(path_type=Path),
    metavar="OUT.html",
    help="Also write a page of the readings and their changes; or a picture, as OUT.png.",
)


@contextmanager
def alert_printer(
    format: str | None, show_detector: bool = False
) -> Iterator["AlertPrinter | FilePrinter"]:
    """A printer for `--format`. What was found before an error is still written."""
    if format not in FILE_FORMATS:
        from streamcpd.report.terminal import AlertPrinter

        yield AlertPrinter(format, show_detector)
        return
    from streamcpd.report.files import FilePrinter

    printer, finished = FilePrinter(format), False
    try:
        yield printer
        finished = True
    finally:
        if finished or printer.count:
            printer.close()
