"""`streamcpd replay`: archived logs through the live engine."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from streamcpd.change import Change
from streamcpd.cli.detecting import detector_options, engine_settings
from streamcpd.cli.output import format_option, report_option
from streamcpd.cli.reading import read_files, reading_options

if TYPE_CHECKING:
    from streamcpd.engine.lanes import Lanes
    from streamcpd.readings.batch import Readings

_MOST_THREADS = 8
_ODDITIES = {
    "late": "late reading(s) not analysed",
    "future": "reading(s) far in the future not analysed",
    "stepped_back": "time(s) a clock stepped back",
}


@click.command()
@click.argument("files", nargs=-1, required=True)
@format_option
@report_option
@detector_options
@reading_options
@click.option(
    "--threads",
    type=click.IntRange(1, 256),
    metavar="N",
    help="Cores to share the sensors among; the alerts are the same.  [default: all, up to 8]",
)
def command(
    files: tuple[str, ...],
    format: str | None,
    report: Path | None,
    threads: int | None,
    **options: Any,
) -> None:
    """Run archived logs through the live engine.

    Each of FILES is a log (CSV, JSON, line protocol, Parquet or xlsx, perhaps compressed), a
    folder or pattern of logs, the service's archive, or - for a pipe. The time, the sensors and
    the measurements are found without options, and a line on standard error says how.

    \b
    Examples:
      streamcpd replay pump7.csv
      streamcpd replay logs/ --name pump7 --timezone Europe/Berlin --report pump7.html
      tail -n +1 -f pump7.jsonl | streamcpd replay -
    """
    from streamcpd.processes import one_thread_each, usable_cores

    one_thread_each()
    from streamcpd.cli.display import Display
    from streamcpd.engine.lanes import Lanes
    from streamcpd.report.html import check_writable
    from streamcpd.report.terminal import AlertPrinter

    if report:
        check_writable(report)
    settings, display = engine_settings(options), Display()
    threads = threads or min(usable_cores(), _MOST_THREADS)
    lanes = Lanes(settings, threads)
    printer = AlertPrinter(format, show_detector=len(settings.detectors) > 1)
    batches, muted = read_files(files, options, display), 0
    kept: list[Readings] = []
    found: list[Change] = []
    # A pipe's alerts must not wait for its next readings.
    is_live = any(
        file == "-" or Path(file).is_fifo() or Path(file).is_char_device() for file in files
    )
    ahead = threads > 1 and not is_live
    with closing(display):
        source = _keeping(batches, kept) if report else batches
        for changes in filter(None, lanes.run(source, display.first_indices, ahead)):
            with display.aside():
                printer.print(changes)
            muted += sum(change.muted for change in changes)
            found += changes if report else []
    display.note(_summary(printer.count, muted, lanes))
    if report:
        from streamcpd.readings.series import gather
        from streamcpd.report.replay_page import write_replay_page

        write_replay_page(report, gather(kept), found, settings, display.first_indices)
        display.note(f"wrote {report}")


def _keeping(batches: Iterable["Readings"], kept: list["Readings"]) -> Iterator["Readings"]:
    for readings in batches:
        kept.append(readings)
        yield readings


def _summary(alerts: int, muted: int, lanes: "Lanes") -> str:
    from streamcpd.readings.files.tally import counted

    found = counted(alerts, "alert(s)") + (f" ({muted:,} muted)" if muted else "")
    read = f"{counted(lanes.rows, 'row(s)')} of {counted(lanes.sensors, 'sensor(s)')}"
    odd = [counted(count, _ODDITIES.get(name, name)) for name, count in lanes.oddities.items()]
    return "; ".join([f"{found} in {read}", *odd])
