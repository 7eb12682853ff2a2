"""The options that shard a command's work among cores, or move it to a Dask cluster."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from streamcpd.change import Change
from streamcpd.cli.reading import check_archive_options, is_archive, read_options
from streamcpd.engine.settings import EngineSettings
from streamcpd.errors import InputError

if TYPE_CHECKING:
    from streamcpd.cli.display import Display
    from streamcpd.cluster.jobs import Job
    from streamcpd.cluster.shards import Shard

scheduler_option = click.option(
    "--scheduler",
    metavar="ADDRESS",
    help="Run on this Dask cluster, whose workers read the files. The results are the same.",
)
threads_option = click.option(
    "--threads",
    type=click.IntRange(1, 256),
    metavar="N",
    help="Cores to shard the work among. The results are the same.  [default: all]",
)


@contextmanager
def cluster_job(
    files: Sequence[str], options: Mapping[str, Any], display: "Display", **local_only: object
) -> Iterator["Job"]:
    """Connect to `--scheduler` and scan `files`. `local_only` are flags that must be unset."""
    from streamcpd.cluster.client import Cluster
    from streamcpd.cluster.jobs import Job

    for flag in filter(local_only.get, local_only):
        raise InputError(
            f"--{flag} needs all the readings on one machine; leave out --scheduler, and choose "
            "fewer with --sensor, --since and --until"
        )
    chosen = read_options(options)
    if archives := list(filter(is_archive, files)):
        check_archive_options(chosen)
    logs = [each for each in files if each not in archives]
    with closing(Cluster(options["scheduler"], display.note)) as cluster:
        yield Job(cluster, archives, logs, chosen, display.note, _with_progress)


class Replayed(NamedTuple):
    changes: list[Change]
    rows: int
    sensors: int
    oddities: Mapping[str, int]


def replay_on_cluster(
    files: Sequence[str],
    options: Mapping[str, Any],
    settings: EngineSettings,
    display: "Display",
    **local_only: object,
) -> Replayed:
    with cluster_job(files, options, display, **local_only) as job:
        changes, oddities = job.replay(settings)
    return Replayed(changes, job.totals.rows, len(job.totals.sensors), oddities)


def _with_progress(
    shards: Sequence["Shard"], results: Iterable[tuple["Shard", Any]]
) -> Iterator[tuple["Shard", Any]]:
    from streamcpd.cli.display import TaskProgress

    sizes = [shard.values for shard in shards]
    with closing(TaskProgress(sizes, "finished {} of {} shards")) as progress:
        for shard, result in results:
            with progress.past(shard.values):
                yield shard, result
