"""`streamcpd replay`: archived logs through the live engine."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from streamcpd.change import Change
from streamcpd.cli.cluster_options import (
    Replayed,
    replay_on_cluster,
    scheduler_option,
    threads_option,
)
from streamcpd.cli.config_file import service_config_option
from streamcpd.cli.engine_options import detector_options, engine_settings
from streamcpd.cli.incident_options import grouping_options, incident_settings
from streamcpd.cli.output import alert_printer, format_option, report_option
from streamcpd.cli.reading import MESSAGE_FIELDS, read_files, read_options, reading_options

if TYPE_CHECKING:
    from streamcpd.engine.sharded import ShardedEngine
    from streamcpd.readings.batch import Readings

_MAX_THREADS = 8
_ODDITIES = {
    "late": "late reading(s) not analysed",
    "future": "reading(s) far in the future not analysed",
    "stepped_back": "time(s) a clock stepped back",
}


@click.command()
@click.argument("files", nargs=-1, required=True)
@format_option
@report_option
@click.option(
    "--labels",
    multiple=True,
    type=click.Path(dir_okay=False, path_type=Path),
    help="Known events, as for evaluate, to draw in the report.",
)
@service_config_option(leave_out=MESSAGE_FIELDS)
@detector_options
@click.option("--incidents", is_flag=True, help="Print the incidents, and not the alerts.")
@grouping_options
@reading_options
@threads_option
@scheduler_option
def command(
    files: tuple[str, ...],
    format: str | None,
    report: Path | None,
    threads: int | None,
    incidents: bool,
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
      streamcpd replay pump7.csv --config plant.toml --incidents
      tail -n +1 -f pump7.jsonl | streamcpd replay -
    """
    from streamcpd._common.processes import one_thread_each, usable_cores

    one_thread_each()
    from streamcpd.cli.display import Display
    from streamcpd.engine.sharded import ShardedEngine
    from streamcpd.incidents.gaps import GapFinder
    from streamcpd.incidents.replay import past_incidents
    from streamcpd.report.html import check_writable
    from streamcpd.report.listing import print_incidents

    if report:
        from streamcpd.evaluation.label_files import read_labels

        check_writable(report)
        labels = read_labels(options["labels"] or None, read_options(options))
    elif options["labels"]:
        raise click.UsageError("--labels are drawn in the report; add --report OUT.html")
    settings, display = engine_settings(options, options["config"].get("rules", ())), Display()
    if options["scheduler"]:
        with alert_printer(format, len(settings.detectors) > 1) as whole:
            run = replay_on_cluster(
                files, options, settings, display, report=report, incidents=incidents
            )
            whole.print(run.changes)
        display.note(_summary(len(run.changes), sum(c.muted for c in run.changes), run))
        return
    grouping, gaps = incident_settings(options), GapFinder(options["silent_after"])
    threads = threads or min(usable_cores(), _MAX_THREADS)
    shards = ShardedEngine(settings, threads)
    printing = nullcontext() if incidents else alert_printer(format, len(settings.detectors) > 1)
    batches, alerts, muted = read_files(files, options, display), 0, 0
    kept: list[Readings] = []
    found: list[Change] = []
    # A pipe's alerts must not wait for its next readings.
    is_live = any(
        file == "-" or Path(file).is_fifo() or Path(file).is_char_device() for file in files
    )
    ahead = threads > 1 and not is_live
    with closing(display), printing as printer:
        source = _shown_to(kept.append, batches) if report else batches
        source = _shown_to(gaps.add, source) if incidents else source
        for changes in filter(None, shards.run(source, display.first_indices, ahead)):
            if printer:
                with display.aside():
                    printer.print(changes)
            alerts += len(changes)
            muted += sum(change.muted for change in changes)
            found += changes if report or incidents else []
    summary = _summary(alerts, muted, shards)
    if incidents:
        past = past_incidents(grouping, found, gaps.gaps(), gaps.end)
        print_incidents(past, format)
        summary = f"{len(past):,} incident{'' if len(past) == 1 else 's'} from {summary}"
    display.note(summary)
    if report:
        from streamcpd.cli.labelled_report import report_replay
        from streamcpd.readings.series import gather

        first, zone = display.first_indices, options["timezone"]
        report_replay(report, gather(kept), found, settings, first, zone, labels)
        display.note(f"wrote {report}")


def _shown_to(
    observe: Callable[["Readings"], None], batches: Iterable["Readings"]
) -> Iterator["Readings"]:
    for readings in batches:
        observe(readings)
        yield readings


def _summary(alerts: int, muted: int, run: "ShardedEngine | Replayed") -> str:
    from streamcpd._common.phrases import counted

    found = counted(alerts, "alert(s)") + (f" ({muted:,} muted)" if muted else "")
    read = f"{counted(run.rows, 'row(s)')} of {counted(run.sensors, 'sensor(s)')}"
    odd = [counted(count, _ODDITIES.get(name, name)) for name, count in run.oddities.items()]
    return "; ".join([f"{found} in {read}", *odd])
