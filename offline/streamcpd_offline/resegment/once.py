"""`--once`: the verdicts on a range of time, outside any group and with no stored progress."""

import sys
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

from rich.console import Console
from rich.progress import Progress

from streamcpd.errors import InputError
from streamcpd.report.terminal import printable
from streamcpd_offline.resegment.ranges import rows_between, verdicts_in_range
from streamcpd_offline.resegment.resegmenter import Resegmenter
from streamcpd_offline.resegment.settings import WorkerSettings
from streamcpd_offline.verdict_topic import publish_verdicts, read_alerts, read_verdicts
from streamcpd_offline.verdicts import Verdict

_ROW = "{:20} {:20} {:>7} {:9} {:16} {}"


def run_once(
    settings: WorkerSettings, resegmenter: Resegmenter, until: float | None
) -> Iterator[Verdict]:
    """Yield every verdict, after publishing it unless it already stands on the topic."""
    connection, topic, console = settings.connection, settings.verdicts_topic, Console(stderr=True)
    if not (ranges := rows_between(resegmenter.archive, settings.since, until)):
        raise InputError("the archive holds no readings in that range; check --since and --until")
    extents, alerts = resegmenter.archive.extents(), defaultdict(list)
    for alert in read_alerts(connection, settings.alerts_topic):
        alerts[alert.stream].append(alert)
    earlier = read_verdicts(connection, topic)
    standing = {verdict.alert_id: verdict for verdict in earlier if verdict.source == "resegment"}
    outcomes: Counter[str] = Counter()
    published = unjudged = 0
    quiet = not console.is_terminal or sys.stdout.isatty()  # where verdicts show the progress
    for sensor in sorted(ranges) if quiet else _with_progress(sorted(ranges), console):
        verdicts = list(
            verdicts_in_range(resegmenter, sensor, extents[sensor], ranges[sensor], alerts[sensor])
        )
        if new := [verdict for verdict in verdicts if standing.get(verdict.alert_id) != verdict]:
            publish_verdicts(connection, topic, new, settings.create_topics)
        published += len(new)
        outcomes.update(verdict.outcome for verdict in verdicts)
        in_range = {alert.id for alert in alerts[sensor] if alert.index in ranges[sensor]}
        unjudged += len(in_range - {verdict.alert_id for verdict in verdicts})
        yield from verdicts
    rows = sum(map(len, ranges.values()))
    totals = ", ".join(f"{count} {name}" for name, count in outcomes.most_common()) or "no verdicts"
    summary = f"sensors: {len(ranges)}, rows: {rows:,}; {totals}; {published} new on {topic}"
    summary += f"; alerts with too few rows to judge by: {unjudged}" if unjudged else ""
    console.print(summary, markup=False, highlight=False, soft_wrap=True)


def print_verdicts(verdicts: Iterable[Verdict], format: str | None) -> None:
    """A table on a terminal, and JSON Lines otherwise."""
    as_table = format == "table" if format else sys.stdout.isatty()
    for number, verdict in enumerate(verdicts):
        if not as_table:
            print(verdict.to_json().decode(), flush=True)
            continue
        if not number:
            print(_ROW.format("sensor", "time", "row", "verdict", "alert", "reason"))
        name = "/".join(filter(None, (verdict.stream, verdict.channel)))
        cells = name, str(verdict.time), verdict.index, verdict.outcome, verdict.alert_id
        line = _ROW.format(*cells, verdict.reason)
        print(printable(line), flush=True)


def _with_progress(sensors: list[str], console: Console) -> Iterator[str]:
    with Progress(console=console, transient=True, redirect_stdout=False) as progress:
        yield from progress.track(sensors, description="Judging")
