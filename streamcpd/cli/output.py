"""The options that say how results are shown, shared by the commands that find changes."""

from pathlib import Path

import click

FORMATS = click.Choice(["table", "jsonl"])

format_option = click.option(
    "--format",
    type=FORMATS,
    help="How to print the results.  [default: table on a terminal, else jsonl]",
)
report_option = click.option(
    "--report",
    type=click.Path(path_type=Path),
    metavar="OUT.html",
    help="Also write a page with the series, their changes and the evidence.",
)
