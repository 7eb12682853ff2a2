"""Kafka's errors: the transient ones, and those that need an administrator."""

import asyncio
import time
from collections.abc import Awaitable, Callable

from aiokafka import errors

from streamcpd.errors import InputError
from streamcpd.service.threads import Result

KAFKA_ERRORS = (errors.KafkaError, OSError)
FORBIDDEN = (
    errors.TopicAuthorizationFailedError,
    errors.GroupAuthorizationFailedError,
    errors.TransactionalIdAuthorizationFailed,
    errors.ClusterAuthorizationFailedError,
)


def describe(error: BaseException) -> str:
    text = str(error) or type(error).__name__
    return f"{text} ({describe(error.__cause__)})" if error.__cause__ else text


def forbidden(error: Exception) -> InputError:
    return InputError(
        f"Kafka does not allow this user something it needs ({error}); "
        "grant the rights listed in docs/kafka.md"
    )


async def with_retries(attempt: Callable[[], Awaitable[Result]], seconds: float) -> Result:
    """Repeat `attempt` through transient errors, and after `seconds` raise the last."""
    deadline, pause = time.monotonic() + seconds, 0.05
    while True:
        try:
            return await attempt()
        except KAFKA_ERRORS as error:
            if isinstance(error, FORBIDDEN) or time.monotonic() > deadline:
                raise
        await asyncio.sleep(pause := min(2 * pause, 2))
