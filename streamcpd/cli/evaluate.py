"""`streamcpd evaluate`: settings scored against a user's labelled events, or planted faults."""

import sys
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from streamcpd.cli.cluster_options import cluster_job, scheduler_option, threads_option
from streamcpd.cli.engine_options import detector_options, engine_settings
from streamcpd.cli.output import FILE_FORMATS, format_option, report_option
from streamcpd.cli.reading import read_files, read_options, reading_options
from streamcpd.evaluation import COMPARABLE

if TYPE_CHECKING:
    from streamcpd.cli.display import Display
    from streamcpd.evaluation.experiment import Experiment, SensorResult
    from streamcpd.evaluation.results import Evaluation

_TABLES = ("summary", "events", "misses", "planted", "trials", "sensors")
_SCORING = {
    "warm_up": "Rows at the start in which no alert is false.  [default: 1000]",
    "aftermath": "Rows after an event in which no alert is false.  [default: 50]",
    "shortest_event": "Briefer events are not scored.  [default: 5]",
    "within": "Rows after a time of change in which an alert catches it.  [default: 100]",
    "margin": "An alert dated this near to a time of change catches it.  [default: 5]",
}


def _scoring_options(command: Any) -> Any:
    for name, help in reversed(_SCORING.items()):
        flag = f"--{name.replace('_', '-')}"
        command = click.option(flag, type=click.IntRange(0), metavar="ROWS", help=help)(command)
    return command


def _repeatable(command: click.Command) -> click.Command:
    """Let the options that can be compared take several values."""
    for place, option in enumerate(command.params):
        if isinstance(option, click.Option) and option.name in COMPARABLE:
            help = f"{option.help} Repeat to compare."
            command.params[place] = click.Option(
                option.opts, type=option.type, metavar=option.metavar, help=help, multiple=True
            )
    return command


@_repeatable
@click.command()
@click.argument("files", nargs=-1, required=True)
@click.option(
    "--labels",
    multiple=True,
    type=click.Path(dir_okay=False, path_type=Path),
    help="The events or times of change: a table of sensor, start and end, or JSON.",
)
@click.option(
    "--plant/--no-plant",
    default=None,
    help="Plant faults in normal running.  [default: only without --labels]",
)
@click.option(
    "--history", default=2500, metavar="ROWS", help="Normal rows before a fault.", show_default=True
)
@format_option
@report_option
@click.option("--show", type=click.Choice(_TABLES), help="Print only this table, in full.")
@detector_options
@_scoring_options
@reading_options
@threads_option
@scheduler_option
def command(files: tuple[str, ...], format: str | None, show: str | None, **options: Any) -> None:
    """Score detectors and sensitivities on your own logs.

    For each setting, it gives the false alerts a day in normal running, the labelled events that
    were caught beside what chance would catch, the delays, and the misses. Without labels it plants
    faults in the logs. Repeat --detector, --false-alarm-every or --min-severity to compare.

    \b
    Examples:
      streamcpd evaluate boiler.csv --labels events.csv --detector auto --detector river:ADWIN
      streamcpd evaluate boiler.csv --min-severity info --min-severity warning
    """
    from streamcpd.cli.display import Display
    from streamcpd.evaluation.results import Evaluation
    from streamcpd.report.files import check_not_terminal
    from streamcpd.report.html import check_writable

    check_not_terminal(format)
    if options["report"]:
        check_writable(options["report"])
    experiment, display = _experiment(options), Display()
    evaluation = Evaluation(experiment, _results(files, experiment, options, display))
    _print(evaluation, format or ("table" if sys.stdout.isatty() else "jsonl"), show)
    for note in evaluation.notes:
        display.note(note)


def _experiment(options: dict[str, Any]) -> "Experiment":
    from streamcpd.evaluation.experiment import Experiment, combinations, side_by_side
    from streamcpd.evaluation.label_files import read_labels
    from streamcpd.evaluation.scoring import Scoring

    unset = options | dict.fromkeys(COMPARABLE)
    variants = combinations({name: options[name] for name in COMPARABLE})
    reading = read_options(options)
    return Experiment(
        side_by_side({words: engine_settings(unset | chosen) for words, chosen in variants}),
        read_labels(options["labels"] or None, reading),
        Scoring(**{name: options[name] for name in _SCORING if options[name] is not None}),
        not options["labels"] if options["plant"] is None else options["plant"],
        options["history"],
    )


def _results(
    files: tuple[str, ...], experiment: "Experiment", options: dict[str, Any], display: "Display"
) -> Iterator["SensorResult"]:
    from streamcpd._common.processes import usable_cores
    from streamcpd.cli.display import TaskProgress
    from streamcpd.readings.series import gather

    if options["scheduler"]:
        with cluster_job(files, options, display, report=options["report"]) as job:
            yield from job.map_sensors(experiment.run)
        return
    sensors = gather(read_files(files, options, display))
    cores = options["threads"] or usable_cores()
    sizes = [series.values.size for series in sensors]
    with closing(TaskProgress(sizes, "scored {} of {} sensors")) as progress:
        for size, result in zip(
            sizes, experiment.run_each(sensors, display.first_indices, cores), strict=True
        ):
            with progress.past(size):
                yield result
    if report := options["report"]:
        from streamcpd.cli.labelled_report import report_evaluation

        report_evaluation(report, sensors, experiment, display.first_indices, options["timezone"])
        display.note(f"wrote {report}")


def _print(evaluation: "Evaluation", format: str, show: str | None) -> None:
    import msgspec

    from streamcpd.evaluation.wording import as_text, in_full
    from streamcpd.report.files import print_table

    tables = evaluation.tables
    if format in FILE_FORMATS:
        print_table(tables[show or "summary"], format)
    elif format == "table":
        click.echo(in_full(tables[show]) if show else as_text(tables))
    else:
        for row in tables[show or "summary"].iter_rows(named=True):
            for name, key in () if show else (("misses", "misses"), ("planted", "faults")):
                row[key] = tables[name].filter(setting=row["setting"]).drop("setting").to_dicts()
            click.echo(msgspec.json.encode(row))
