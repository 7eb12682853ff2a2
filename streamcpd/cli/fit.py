"""`streamcpd fit`: learn a GP-BOCPD model's hyperparameters from a log."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import msgspec

from streamcpd.cli.engine_options import parse_assignments
from streamcpd.cli.reading import read_files, reading_options
from streamcpd.detectors.registry import DETECTORS
from streamcpd.errors import InputError
from streamcpd.gp.registry import KERNELS

if TYPE_CHECKING:
    from streamcpd.detectors.bocpd import Fit
    from streamcpd.readings.series import Series

_NEW_FILE = click.Path(dir_okay=False, path_type=Path)
_PICTURES = (".png", ".svg", ".pdf")


@click.command()
@click.argument("file")
@click.option(
    "--detector",
    type=click.Choice([name for name, (_, implied) in DETECTORS.items() if "model" in implied]),
    default="nsgp",
    show_default=True,
    help="The predictive model.",
)
@click.option(
    "--train",
    type=click.IntRange(min=1),
    metavar="N",
    help="Learn on the first N rows, and test on the rest.  [default: half, at most 1000]",
)
@click.option("--output", type=_NEW_FILE, metavar="MODEL.json", help="Save the model, for --model.")
@click.option("--plot", type=_NEW_FILE, metavar="OUT.png", help="Draw the run-length posterior.")
@click.option(
    "--set",
    multiple=True,
    metavar="NAME=VALUE",
    help=f"Set a parameter, or its start. A kernel is one of {', '.join(KERNELS)}.",
)
@click.option(
    "--standardise",
    type=click.Choice(["all", "train", "none"]),
    default="all",
    show_default=True,
    help="The rows whose mean and standard deviation are taken out.",
)
@click.option(
    "--iterations",
    type=click.IntRange(min=0),
    default=40,
    show_default=True,
    help="Optimiser steps from each start; 0 only scores the settings.",
)
@click.option("--joint", is_flag=True, help="Fit the columns as one series. Implied by several.")
@reading_options
def command(file: str, output: Path | None, plot: Path | None, **options: Any) -> None:
    """Learn a detector's kernel and hazard from a log.

    Prints one JSON object. test_nll (nats) and test_mse are means over the rows after the
    training ones, in standardised units, summed over columns.

    \b
    Example:
      streamcpd fit pump.csv --value temp --detector gpts --train 500 --output pump.json
      streamcpd replay pump.csv --value temp --model pump.json
    """
    from streamcpd.detectors.bocpd.model_file import write_model
    from streamcpd.readings.series import gather

    _check_destinations(file, output, plot)
    series = _only(gather(read_files([file], options)), file)
    train = options["train"] or min(len(series.values) // 2, 1000)
    fitted = _fit(series, train, options)
    if output:
        write_model(output, fitted.model, fitted.settings, series.channels)
    if plot:
        _plot(fitted, series, plot)
    if output and len(series.channels) > 1:
        click.echo(f"The model has {len(series.channels)} channels: use it with --joint.", err=True)
    click.echo(msgspec.json.format(msgspec.json.encode(_report(fitted, series, train)), indent=0))


def _check_destinations(file: str, output: Path | None, plot: Path | None) -> None:
    """Before the long work, so that none of it is lost."""
    for path in filter(None, (output, plot)):
        if not path.parent.is_dir():
            raise InputError(
                f"cannot write {path}: there is no folder {path.parent}; make it first"
            )
        if path.resolve() == Path(file).resolve():
            raise InputError(f"{path} is the log itself; choose another name to write to")
    if plot and plot.suffix.lower() not in _PICTURES:
        raise InputError(f"--plot {plot}: end the name in one of {', '.join(_PICTURES)}")


def _only(sensors: list["Series"], file: str) -> "Series":
    if len(sensors) > 1:
        raise InputError(
            f"{file} holds {len(sensors)} sensors, and a model is for one; "
            f"choose it, as in --sensor {sensors[0].sensor!r}"
        )
    return sensors[0]


def _fit(series: "Series", train: int, options: dict[str, Any]) -> "Fit":
    from rich.console import Console
    from rich.progress import Progress

    from streamcpd.detectors.bocpd import fit

    with Progress(
        console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()
    ) as bar:
        task = bar.add_task("fitting", total=1)
        return fit(
            series.values,
            series.times,
            model=options["detector"],
            train=train,
            settings=parse_assignments(options["set"]),
            standardise=options["standardise"],
            iterations=options["iterations"],
            progress=lambda share: bar.update(task, completed=share),
        )


def _plot(fitted: "Fit", series: "Series", path: Path) -> None:
    import numpy as np

    from streamcpd.report.posterior import plot_posterior

    times = (1e6 * series.times).astype("datetime64[us]") if series.clock else series.times
    in_order = (np.diff(series.times) >= 0).all()
    title = f"{series.sensor}: {fitted.model}"
    trace = fitted.detector().trace(series.values, series.times)
    plot_posterior(trace, times if in_order else None, title).savefig(path, dpi=120)


def _report(fitted: "Fit", series: "Series", train: int) -> dict[str, Any]:
    report = {
        "detector": fitted.model,
        "channels": series.channels,
        "train_rows": train,
        "test_rows": len(series.values) - train,
        "train_nll": fitted.train_nll,
    }
    for name, score in (("test_nll", fitted.test_nll), ("test_mse", fitted.test_mse)):
        report[name], report[f"{name}_error"] = score or (None, None)
    settings = {name: value for name, value in fitted.settings.items() if value is not None}
    return report | {"settings": settings}
