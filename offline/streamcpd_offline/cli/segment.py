"""`streamcpd segment`: whole logs, or the archive, segmented with hindsight."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from streamcpd.change import Change
from streamcpd.cli.cluster_options import cluster_job, scheduler_option, threads_option
from streamcpd.cli.engine_options import alert_rules, parse_assignments, rule_options
from streamcpd.cli.output import alert_printer, format_option, report_option
from streamcpd.cli.reading import read_files, reading_options
from streamcpd.engine.muting import read_feedback
from streamcpd.engine.settings import EngineSettings
from streamcpd_offline.methods import METHODS

if TYPE_CHECKING:
    from streamcpd.cli.display import Display
    from streamcpd.readings.series import Series
    from streamcpd_offline.jobs import JobSettings

# Below this, finding no change says little.
_FEW_READINGS = 10
_TOO_FEW = f"fewer than {_FEW_READINGS} readings, too few to judge"
_CONSTANT = "constant throughout, so left out"


@click.command()
@click.argument("files", nargs=-1, required=True)
@click.option(
    "--method", default="auto", metavar="NAME", help=f"{', '.join(METHODS)}.", show_default=True
)
@click.option("--set", multiple=True, metavar="NAME=VALUE", help="Set the method's parameter.")
@click.option("--joint", is_flag=True, help="Segment a sensor's columns as one series.")
@click.option(
    "--false-alarm-every",
    type=click.FloatRange(min=2),
    metavar="N",
    help="Samples between false changes on a healthy sensor.  [default: the method's own]",
)
@rule_options
@format_option
@report_option
@click.option(
    "--feedback",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Mute the sort of change that was rejected in `streamcpd review`.",
)
@click.option(
    "--seed",
    type=click.IntRange(min=0),
    default=0,
    metavar="N",
    help="The same seed gives the same changes.",
)
@threads_option
@scheduler_option
@reading_options
def command(files: tuple[str, ...], joint: bool, report: Path | None, **options: Any) -> None:
    """Find the changes in whole logs, with hindsight.

    Each of FILES is a log, a folder or pattern of logs, the service's archive, or - for a pipe.
    The default method needs no tuning, and finds changes of level, trend, variance and shape.

    \b
    Examples:
      streamcpd segment pump7.csv --joint --report pump7.html
      streamcpd segment archive/ --sensor 'pump*' --since 2026-03-01
      streamcpd segment pump7.csv --method changeforest --set time_series=true
    """
    from streamcpd.cli.display import Display
    from streamcpd.report.html import check_writable
    from streamcpd_offline.jobs import JobSettings

    if report:
        check_writable(report)
    feedback = read_feedback(options["feedback"]) if options["feedback"] else None
    job_settings = JobSettings(
        options["method"],
        parse_assignments(options["set"]),
        options["seed"],
        options["false_alarm_every"],
        joint,
        keep_evidence=bool(report),
        reporting=EngineSettings(rules=alert_rules(options), feedback=feedback),
    )
    job_settings.method(rows=1, threads=1)  # a bad setting should not wait for the files to be read
    with alert_printer(options["format"]) as printer:
        if options["scheduler"]:
            _on_cluster(files, job_settings, options, Display(), printer.print, report)
        else:
            _locally(files, job_settings, options, Display(), printer.print, report)


def _locally(
    files: Sequence[str],
    job_settings: "JobSettings",
    options: Mapping[str, Any],
    display: "Display",
    show: Callable[[list[Change]], None],
    report: Path | None,
) -> None:
    from streamcpd.cli.display import TaskProgress
    from streamcpd.readings.series import gather
    from streamcpd.report.html import write_report
    from streamcpd_offline.jobs import jobs_of, segment_each

    sensors, first = gather(read_files(files, options, display)), display.first_indices
    jobs = [job for s in sensors for job in jobs_of(s, first.get(s.sensor, 0), job_settings.joint)]
    _note_the_thin([pair for sensor in sensors for pair in _thin_channels(sensor)], display)

    found: list[Change] = []
    details: dict[str, Any] = {}
    evidence = {}
    outcomes = segment_each(jobs, job_settings, options["threads"])
    progress = TaskProgress([job.series.values.size for job in jobs], "segmented {} of {} series")
    with closing(progress), closing(outcomes):
        for (subject, _), (changes, result) in zip(jobs, outcomes, strict=True):
            with progress.past(subject.values.size):
                show(changes)
            found += changes
            channel = None if job_settings.joint else subject.channels[0]
            evidence[subject.sensor, channel] = result.evidence
            details |= {c.id: s.details for c, s in zip(result.changes, result.splits, strict=True)}
    display.note(_summary(found, sum(len(sensor.times) for sensor in sensors), len(sensors)))
    if report:
        title = f"streamcpd segment: {job_settings.name}"
        write_report(
            report,
            sensors,
            found,
            evidence,
            title=title,
            details=details,
            first_indices=first,
            zone=options["timezone"],
        )
        display.note(f"wrote {report}")


def _on_cluster(
    files: Sequence[str],
    job_settings: "JobSettings",
    options: Mapping[str, Any],
    display: "Display",
    show: Callable[[list[Change]], None],
    report: Path | None,
) -> None:
    with cluster_job(files, options, display, report=report) as job:
        results = job.map_sensors(partial(_segment_sensor, job_settings))
    _note_the_thin([pair for _, thin in results for pair in thin], display)
    show(found := [change for changes, _ in results for change in changes])
    display.note(_summary(found, job.totals.rows, len(results)))


def _segment_sensor(
    job_settings: "JobSettings", series: "Series", first_index: int
) -> tuple[list[Change], list[tuple[str, str]]]:
    from streamcpd_offline.jobs import jobs_of, segment_each

    outcomes = segment_each(jobs_of(series, first_index, job_settings.joint), job_settings, cores=1)
    return [change for each in outcomes for change in each.changes], list(_thin_channels(series))


def _thin_channels(series: "Series") -> Iterator[tuple[str, str]]:
    """The channels in which no change is to be expected, each with the reason."""
    import numpy as np

    for channel, column in zip(series.channels, series.values.T, strict=True):
        readings = column[np.isfinite(column)]
        if len(readings) < _FEW_READINGS:
            yield f"{series.sensor}/{channel}", _TOO_FEW
        elif readings.min() == readings.max():
            yield f"{series.sensor}/{channel}", _CONSTANT


def _note_the_thin(thin: list[tuple[str, str]], display: "Display") -> None:
    """Silence must not be taken for health."""
    from streamcpd._common.phrases import listed

    for reason in (_TOO_FEW, _CONSTANT):
        if names := [name for name, why in thin if why == reason]:
            display.note(f"{listed(names, 5)}: {reason}")


def _summary(changes: list[Change], rows: int, sensors: int) -> str:
    from streamcpd._common.phrases import counted

    muted = sum(change.muted for change in changes)
    found = counted(len(changes), "change(s)") + (f" ({muted:,} muted)" if muted else "")
    return f"{found} in {counted(rows, 'row(s)')} of {counted(sensors, 'sensor(s)')}"
