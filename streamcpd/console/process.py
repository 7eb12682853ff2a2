"""The console's process. It has a lower priority, so that viewers cannot delay a worker."""

import asyncio
import logging
import multiprocessing
import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from multiprocessing.process import BaseProcess

from streamcpd._common.processes import become_a_worker
from streamcpd.console.settings import ConsoleSettings
from streamcpd.errors import InputError
from streamcpd.service.incidents.incident_page import base_url
from streamcpd.service.monitoring.logs import set_up_logs
from streamcpd.service.settings import ServiceSettings
from streamcpd.service.threads import lower_priority

log = logging.getLogger(__name__)

_SPAWN = multiprocessing.get_context("spawn")
_CHECK_SECONDS = 2


@contextmanager
def running_console(
    console: ConsoleSettings, settings: ServiceSettings, log_format: str, log_level: str
) -> Iterator[str]:
    """Keep a console running for the length of the block, which gets its address for links."""
    # A copy, since a connection that has been used cannot be sent to another process.
    settings, stopping = (
        replace(settings, connection=replace(settings.connection)),
        threading.Event(),
    )

    def start() -> BaseProcess:
        arguments = listener, console, settings, log_format, log_level
        (process := _SPAWN.Process(target=_serve, args=arguments, daemon=True)).start()
        facts = {"url": address, "console_port": port, "console_pid": process.pid}
        log.info("serving the console", extra=facts | {"needs_token": console.token is not None})
        return process

    def supervise(process: BaseProcess) -> None:
        while not stopping.wait(_CHECK_SECONDS):
            if (code := process.exitcode) is not None:
                log.error("the console has ended; starting it again", extra={"exit_code": code})
                process = start()
        process.kill()  # It stores nothing.
        process.join()

    with _listen(console.host, console.port) as listener:
        port = listener.getsockname()[1]
        address = base_url(settings, console.host, port)
        (supervisor := threading.Thread(target=supervise, args=[start()], daemon=True)).start()
        try:
            yield address
        finally:
            stopping.set()
            supervisor.join()


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except OSError as error:
        raise InputError(
            f"cannot serve the console on {host}:{port} ({error.strerror}); "
            "choose another --console-port or --console-host"
        ) from None


def _serve(
    listener: socket.socket,
    console: ConsoleSettings,
    settings: ServiceSettings,
    log_format: str,
    log_level: str,
) -> None:
    from streamcpd.console.server import serve

    become_a_worker()
    lower_priority()
    for number in (signal.SIGHUP, signal.SIGTERM):  # The parent handles these.
        signal.signal(number, signal.SIG_IGN)
    set_up_logs(log_format, log_level, job="console")
    asyncio.run(serve(listener, console, settings))
