"""`make chaos`."""

import logging
import shutil
import tempfile
import time
from pathlib import Path

import click

from tests.chaos.run import Run, quick_cluster


@click.command()
@click.option("--faults", type=click.IntRange(min=1), default=200, show_default=True)
@click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True)
def main(faults, seed):
    """Strike three brokers and two workers with random faults, and compare with replay."""
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)  # The feed meets the faults too.
    folder, began = Path(tempfile.mkdtemp(prefix="chaos-")), time.monotonic()
    click.echo(f"The logs and the archive are in {folder}, and stay there if the run fails.")
    with quick_cluster(folder) as cluster, Run(cluster, folder) as run:
        struck = run.suffer(faults, seed, click.echo)
        compared = run.compare_with_replay()
    shutil.rmtree(folder)
    click.echo(f"Faults: {_listed(struck)}; in {(time.monotonic() - began) / 60:.0f} minutes.")
    click.echo(f"The same as replay: {_listed(compared)}.")


def _listed(counts):
    return ", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in counts.items())


main()
