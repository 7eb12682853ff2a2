"""A local Kafka, a simulated plant and the service, with its console and its notifications."""

import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from http.client import HTTPConnection
from pathlib import Path
from typing import Any

import click
from receiver import show, webhook

HERE = Path(__file__).parent
STREAMCPD = (sys.executable, "-m", "streamcpd")


@click.command(help=__doc__)
@click.option("--alerts", type=int, help="Stop once this many alerts have been notified.")
def main(alerts: int | None) -> None:
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    kafka_port, metrics_port, console_port = free_port(), free_port(), free_port()
    address = f"127.0.0.1:{kafka_port}"
    where = ("--brokers", address, "--topic", "readings", "--connect-timeout", 120)
    if subprocess.run([HERE / "local-kafka", "--fetch"], check=False).returncode:
        sys.exit(1)
    notified: set[str] = set()

    def receive(incident: dict[str, Any]) -> None:
        show(incident)
        notified.update(incident["alerts"])

    with suppress(KeyboardInterrupt), ExitStack() as stack:
        start = lambda *words, **options: stack.enter_context(running(*words, **options))  # noqa: E731
        broker = start(HERE / "local-kafka", kafka_port, stdout=subprocess.DEVNULL)
        own = ("--alerts-topic", "alerts", "--metrics-port", metrics_port, "--log-level", "error")
        hook = stack.enter_context(webhook(0, receive))
        paging = ("--webhook", f"http://127.0.0.1:{hook.server_port}", "--group-wait", "2s")
        service = start(*STREAMCPD, "run", *where, *own, *paging, "--console-port", console_port)
        say("Starting the service; the first time, it compiles the detectors.")
        wait_until_it_wants_readings(metrics_port, [broker, service])
        plant = start(sys.executable, HERE / "plant.py", stdout=subprocess.PIPE)
        publisher = start(*STREAMCPD, "publish", "-", *where, stdin=plant.stdout)
        say(f"Kafka is at {address}, the metrics at http://127.0.0.1:{metrics_port}/metrics.")
        say(f"The console is at http://127.0.0.1:{console_port}/")
        say("Five sensors are live, and the first fault comes in ten seconds. Ctrl-C stops.")
        hook.timeout = 0.2
        while alerts is None or len(notified) < alerts:
            check([broker, service, publisher])
            hook.handle_request()
        hook.server_close()  # A notification that nobody answered would delay the service's stop.


def wait_until_it_wants_readings(port: int, parts: list[subprocess.Popen]) -> None:
    while True:
        check(parts)
        with suppress(OSError):
            connection = HTTPConnection("127.0.0.1", port, timeout=5)
            connection.request("GET", "/readyz")
            if b"waiting for topic" in connection.getresponse().read():
                return
        time.sleep(0.2)


@contextmanager
def running(*words: object, **options: Any) -> Iterator[subprocess.Popen]:
    # Ctrl-C must not reach them all at once: the service needs the broker for its last commit.
    process = subprocess.Popen(list(map(str, words)), start_new_session=True, **options)
    try:
        yield process
    finally:
        process.terminate()
        process.wait()


def check(parts: list[subprocess.Popen]) -> None:
    for part in parts:
        if part.poll() is not None:
            sys.exit(f"The demo cannot go on: {part.args} has ended.")


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def say(text: str) -> None:
    click.echo(text, err=True)


if __name__ == "__main__":
    main()
