"""`streamcpd demo`: the main job on real data, with nothing else running."""

from typing import Any

import click

from streamcpd.cli.engine_options import detector_options, engine_settings
from streamcpd.cli.output import FORMATS

_INTRODUCTION = (
    "A flow meter on a water main: {count:,} hourly readings in litres a second, from river's "
    "WaterFlow data set. It holds three spells of low flow, from losses or maintenance.\n"
)


@click.command()
@click.option("--format", type=FORMATS, default="table", show_default=True)
@detector_options
def command(format: str, **options: Any) -> None:
    """Watch a real flow meter's log, and show the alerts.

    \b
    Examples:
      streamcpd demo
      streamcpd demo --detector adaga
    """
    import numpy as np
    from river.datasets import WaterFlow

    from streamcpd.engine.engine import Engine
    from streamcpd.readings.batch import Readings
    from streamcpd.report.terminal import AlertPrinter, print_sketch

    settings = engine_settings(options)
    engine = Engine(settings)
    times, flow = np.array(
        [(row["Time"].timestamp(), value) for row, value in WaterFlow()]
    ).T.copy()
    click.echo(_INTRODUCTION.format(count=len(flow)), err=True)
    sensors = np.zeros(len(flow), np.int64)
    readings = Readings.from_table(["water-main"], sensors, times, ["flow"], flow[:, None], True)
    changes = engine.process(readings)
    if format == "table":
        print_sketch(flow.tolist(), [change.index for change in changes])
    AlertPrinter(format, show_detector=len(settings.detectors) > 1).print(changes)
    click.echo("\nNow try a log of your own: streamcpd replay FILE --report report.html", err=True)
