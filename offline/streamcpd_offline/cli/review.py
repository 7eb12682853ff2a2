"""`streamcpd review`: teach the detector which changes matter, in the browser."""

import re
import signal
import sys
import webbrowser
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from threading import Thread
from typing import TYPE_CHECKING, Any

import click

from streamcpd.cli.engine_options import detector_options, engine_settings
from streamcpd.cli.kafka_options import connection, connection_options
from streamcpd.cli.reading import read_files, reading_options
from streamcpd.errors import InputError, StreamcpdError

if TYPE_CHECKING:
    from streamcpd.change import Change
    from streamcpd_offline.review.background import BackgroundTask
    from streamcpd_offline.review.journal import Journal
    from streamcpd_offline.review.review import Review
    from streamcpd_offline.review.server import Server

_FILE = click.Path(dir_okay=False, path_type=Path)


@click.command("review")
@click.argument("files", nargs=-1, required=True, metavar="FILE_OR_ARCHIVE...")
@click.option(
    "--start",
    default="alerts",
    show_default=True,
    metavar="NAME|FILE",
    help="The first candidates: alerts, glr, rulsif, tire, a detector, a method, or your own list.",
)
@click.option(
    "--window",
    type=click.IntRange(min=2),
    metavar="READINGS",
    help="Keep it below the distance between changes.  [default: 40, or less for short series]",
)
@click.option(
    "--retrain-every",
    type=click.IntRange(min=1),
    default=10,
    show_default=True,
    metavar="ANSWERS",
    help="How often the model learns from the answers.",
)
@click.option("--answers", type=_FILE, help="Keep the answers here.  [default: ./NAME.review]")
@click.option("--alerts", type=_FILE, help="Judge these alerts (JSON Lines), not a replay's.")
@click.option("--alerts-topic", metavar="TOPIC", help="Judge the alerts on this topic.")
@click.option("--verdicts-topic", metavar="TOPIC", help="Publish the answers to this topic.")
@click.option("--export", type=_FILE, help="Write the changes (.jsonl or .csv); serve no page.")
@click.option("--save-feedback", type=_FILE, help="Write what was learned; serve no page.")
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@click.option("--port", type=click.IntRange(0, 65535), default=0, help="[default: any free port]")
@click.option("--allow-host", multiple=True, metavar="NAME", help="Accept this host name too.")
@click.option("--no-browser", is_flag=True, help="Print the address, and do not open it.")
@detector_options
@reading_options
@connection_options
def command(files: tuple[str, ...], **options: Any) -> None:
    """Teach the detector which changes matter, in the browser.

    Every answer is saved at once, and the same command takes up where you stopped.

    \b
    Example:
      streamcpd review pump.csv
      streamcpd review pump.csv --save-feedback feedback.json
      streamcpd replay next_week.csv --feedback feedback.json
    """
    from streamcpd_offline.review.journal import Journal
    from streamcpd_offline.review.loading import check_start
    from streamcpd_offline.review.server import Server

    check_start(options["start"])
    path = options["answers"] or _answers_path(files[0])
    outputs = _outputs(options, keep=[*files, path, options["alerts"], options["start"]])
    if options["save_feedback"] and not path.exists():
        raise InputError(f"there are no answers in {path}; review first, or give --answers FILE")
    with ExitStack() as stack:
        address = options["host"], options["port"], options["allow_host"]
        server = None if outputs else stack.enter_context(Server(*address))
        review = _open(files, options, stack.enter_context(closing(Journal(path))))
        publisher = _publisher(review, options)
        if server:
            _serve(server, review, publisher, browse=not options["no_browser"])
        _write(review, outputs)
        _finish(review, publisher)


def _note(message: str) -> None:
    click.echo(message, err=True)


def _answers_path(source: str) -> Path:
    name = Path(source).resolve().stem if source != "-" else "stdin"
    return Path(re.sub(r"[^\w.-]", "_", name) + ".review")


def _outputs(options: Mapping[str, Any], keep: Sequence[Any]) -> dict[Path, str]:
    """Each file to write, and the export that it gets."""
    from streamcpd_offline.review.export import holds_other_data

    outputs = {}
    if path := options["export"]:
        if path.suffix.lower() not in (".jsonl", ".csv"):
            raise InputError(f"--export {path}: give a name that ends in .jsonl or .csv")
        outputs[path] = "changes.csv" if path.suffix.lower() == ".csv" else "alerts.jsonl"
    if options["save_feedback"]:
        outputs[options["save_feedback"]] = "feedback.json"
    for path, export in outputs.items():
        if path.resolve() in [Path(each).resolve() for each in keep if each]:
            raise InputError(f"{path} is an input of this review; write to another file")
        if holds_other_data(path, export):
            raise InputError(f"{path} exists and is not an earlier export; write to another file")
        if not path.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {path.parent}; create it")
    return outputs


def _open(files: Sequence[str], options: Mapping[str, Any], journal: "Journal") -> "Review":
    from streamcpd.cli.display import Display
    from streamcpd_offline.review.loading import load, open_review

    settings, alerts, display = engine_settings(options), _given_alerts(options), Display()
    batches = read_files(files, options, display)
    all_series, raised = load(batches, settings, alerts, display.first_indices)
    choices = {name: options[name] for name in ("start", "window", "retrain_every", "timezone")}
    return open_review(
        all_series, raised, journal, earlier=settings.feedback, note=_note, **choices
    )


def _given_alerts(options: Mapping[str, Any]) -> "list[Change] | None":
    if options["alerts"] and options["alerts_topic"]:
        raise InputError("--alerts and --alerts-topic both say which alerts to judge; give one")
    if options["alerts_topic"]:
        from streamcpd_offline.review.publishing import alerts_on

        return alerts_on(connection(options), options["alerts_topic"], options["verdicts_topic"])
    from streamcpd_offline.review.change_lists import read_alerts

    return read_alerts(options["alerts"]) if options["alerts"] else None


def _publisher(review: "Review", options: Mapping[str, Any]) -> "BackgroundTask | None":
    if not options["verdicts_topic"]:
        return None
    from streamcpd_offline.review.publishing import keep_published

    return keep_published(review, connection(options), options["verdicts_topic"])


def _serve(
    server: "Server", review: "Review", publisher: "BackgroundTask | None", browse: bool
) -> None:
    from streamcpd._common.phrases import counted
    from streamcpd_offline.review.api import Api

    alerts, answers = counted(len(review.alerts), "alert(s)"), len(review.steps)
    resumed = f", {counted(answers, 'answer(s)')} resumed" if answers else ""
    _note(f"{len(review.series)} series, {alerts}, window {review.window}{resumed}")
    _note(f"Answers are kept in {review.journal.path}. Open this address, and stop with Ctrl-C:")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        click.echo(server.url)
        if browse and sys.stdout.isatty():
            Thread(target=webbrowser.open, args=[server.url], daemon=True).start()
        server.serve(Api(review, publisher))


def _write(review: "Review", outputs: Mapping[Path, str]) -> None:
    from streamcpd_offline.review.export import EXPORTS

    for path, export in outputs.items():
        path.write_bytes(EXPORTS[export](review))
        _note(f"Wrote {path}.")


def _finish(review: "Review", publisher: "BackgroundTask | None") -> None:
    review.learner.wait()
    if review.journal.answers:
        _note(f"Answers saved in {review.journal.path}: {len(review.journal.answers)}")
    if publisher:
        publisher.wait()
        if publisher.problem:
            raise StreamcpdError(
                f"some answers are saved but not published: {publisher.problem}. "
                "The same command publishes them when it next runs"
            )
