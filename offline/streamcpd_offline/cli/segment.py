"""`streamcpd segment`: whole logs, or the archive, segmented with hindsight."""

from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from streamcpd.change import Change
from streamcpd.cli.detecting import parse_assignments
from streamcpd.cli.output import format_option, report_option
from streamcpd.cli.reading import read_files, reading_options
from streamcpd.engine.muting import read_feedback
from streamcpd_offline.methods import METHODS

if TYPE_CHECKING:
    from streamcpd.cli.display import Display
    from streamcpd.readings.series import Series

# Below this, finding no change says little.
_FEW_READINGS = 10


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
@click.option(
    "--threads",
    type=click.IntRange(1, 256),
    metavar="N",
    help="Cores to use; the changes are the same.  [default: all]",
)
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
    from streamcpd.cli.display import Display, TaskProgress
    from streamcpd.readings.series import gather
    from streamcpd.report.html import check_writable, write_report
    from streamcpd.report.terminal import AlertPrinter
    from streamcpd_offline.alerts import subjects
    from streamcpd_offline.jobs import Job, Recipe, segment_each

    if report:
        check_writable(report)
    feedback = read_feedback(options["feedback"]) if options["feedback"] else None
    recipe = Recipe(
        options["method"],
        parse_assignments(options["set"]),
        options["seed"],
        options["false_alarm_every"],
        joint,
        keep_evidence=bool(report),
    )
    recipe.method(rows=1, threads=1)  # a bad setting should not wait for the files to be read
    display, printer = Display(), AlertPrinter(options["format"])
    sensors, first = gather(read_files(files, options, display)), display.first_indices
    work = [subject for sensor in sensors for subject in subjects(sensor, joint)]
    _note_the_thin(work, display)

    found: list[Change] = []
    details: dict[str, Any] = {}
    evidence = {}
    jobs = [Job(subject, first.get(subject.sensor, 0)) for subject in work]
    outcomes = segment_each(jobs, recipe, options["threads"])
    with (
        closing(
            TaskProgress([each.values.size for each in work], "segmented {} of {} series")
        ) as progress,
        closing(outcomes),
    ):
        for subject, (changes, result) in zip(work, outcomes, strict=True):
            changes = [feedback.apply(change) for change in changes] if feedback else changes
            with progress.past(subject.values.size):
                printer.print(changes)
            found += changes
            evidence[subject.sensor, None if joint else subject.channels[0]] = result.evidence
            details |= {
                c.id: split.details for c, split in zip(changes, result.splits, strict=True)
            }
    display.note(_summary(found, sensors))
    if report:
        title = f"streamcpd segment: {recipe.name}"
        write_report(
            report, sensors, found, evidence, title=title, details=details, first_indices=first
        )
        display.note(f"wrote {report}")


def _note_the_thin(work: list["Series"], display: "Display") -> None:
    """Say where no change is to be expected, so that silence is not taken for health."""
    import numpy as np

    short, constant = [], []
    for subject in work:
        for channel, column in zip(subject.channels, subject.values.T, strict=True):
            readings = column[np.isfinite(column)]
            if len(readings) < _FEW_READINGS:
                short.append(f"{subject.sensor}/{channel}")
            elif readings.min() == readings.max():
                constant.append(f"{subject.sensor}/{channel}")
    for names, why in (
        (short, f"fewer than {_FEW_READINGS} readings, too few to judge"),
        (constant, "constant throughout, so left out"),
    ):
        if names:
            others = f" and {len(names) - 5:,} more" if len(names) > 5 else ""
            display.note(f"{', '.join(names[:5])}{others}: {why}")


def _summary(changes: list[Change], sensors: list["Series"]) -> str:
    from streamcpd.readings.files.tally import counted

    muted = sum(change.muted for change in changes)
    found = counted(len(changes), "change(s)") + (f" ({muted:,} muted)" if muted else "")
    rows = counted(sum(len(sensor.times) for sensor in sensors), "row(s)")
    return f"{found} in {rows} of {counted(len(sensors), 'sensor(s)')}"
