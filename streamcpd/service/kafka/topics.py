"""Creating and checking the topics that streamcpd writes."""

import asyncio
import logging
import re
from collections.abc import Iterable
from contextlib import suppress

from aiokafka import TopicPartition, errors
from aiokafka.admin import NewPartitions, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from streamcpd.errors import InputError
from streamcpd.service.kafka.client import Admin
from streamcpd.service.kafka.errors import FORBIDDEN, KAFKA_ERRORS, with_retries
from streamcpd.service.kafka.metadata import describe_topics

log = logging.getLogger(__name__)

# With Kafka's defaults a restore would read up to a week of superseded records.
_TUNING = {
    "segment.bytes": str(64 << 20),
    "segment.ms": str(10 * 60_000),
    "min.cleanable.dirty.ratio": "0.3",
    "delete.retention.ms": str(60 * 60_000),
}
COMPACTED = {"cleanup.policy": "compact"} | _TUNING

_SETTINGS_REFUSED = (errors.PolicyViolationError, errors.InvalidConfigurationError)
# Any other error is transient: a timeout, a quota, a new controller, too few brokers for now.
_REFUSED = (*FORBIDDEN, *_SETTINGS_REFUSED, errors.InvalidTopicError, errors.InvalidRequestError)
_TIMEOUT = 30


def check_name(topic: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,249}", topic) or topic in (".", ".."):
        raise InputError(
            f"{topic!r} cannot name a topic; use up to 249 letters, digits, '.', '_' and '-'"
        )
    return topic


async def partition_counts(admin: Admin, names: Iterable[str] | None = None) -> dict[str, int]:
    """The size of each of these topics that exists. Without names, of all the cluster's."""
    found, forbidden = await describe_topics(admin, names)
    if forbidden:
        raise errors.TopicAuthorizationFailedError(", ".join(forbidden))
    return {name: topic.partitions for name, topic in found.items()}


async def ensure_topic(
    admin: Admin,
    topic: str,
    partitions: int | None = None,
    configs: dict[str, str] | None = None,
    create: bool = True,
) -> None:
    """See that `topic` exists with at least `partitions`, or say what an administrator must do.

    What is not given, replication too, is left to the broker's defaults.
    """
    check_name(topic)
    await with_retries(lambda: _ensure(admin, topic, partitions, configs or {}, create), _TIMEOUT)


async def _ensure(
    admin: Admin, topic: str, partitions: int | None, configs: dict[str, str], create: bool
) -> None:
    async def size() -> int:
        return (await partition_counts(admin, [topic])).get(topic, 0)

    if (count := await size()) >= (partitions or 1):
        return
    refusal = "creating topics is switched off"
    if create:
        try:
            if count:
                await _grow(admin, topic, partitions)
            else:
                await _create(admin, topic, partitions, configs)
            refusal = ""
        except _REFUSED as error:
            refusal = f"Kafka would not {'add more' if count else 'create it'} ({error})"
    if refusal:
        needs = [f"{partitions} partitions"] if partitions else []
        needs += [f"{key}={value}" for key, value in configs.items() if key not in _TUNING]
        problem = f"has only {count} partitions" if count else "is missing"
        mend = f"it needs {', '.join(needs)}" if needs else "create it"
        raise InputError(f"topic {topic} {problem}, and {refusal}; {mend}")
    async with asyncio.timeout(_TIMEOUT):
        while await size() < (partitions or 1):
            await asyncio.sleep(0.05)


async def topic_configs(admin: Admin, topic: str) -> dict[str, str]:
    """The settings of `topic`; none if this user may not read them."""
    (response,) = await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, topic)])
    *_, entries = response.resources[0]
    return {name: value for name, value, *_ in entries}


async def _create(
    admin: Admin, topic: str, partitions: int | None, configs: dict[str, str]
) -> None:
    """Tuning that is refused is left out: what the refusal names, or else all of it."""
    wanted = NewTopic(topic, 1, 1, topic_configs=configs)
    # -1 asks for the broker's default, which the constructor does not allow.
    wanted.num_partitions, wanted.replication_factor = partitions or -1, -1
    ((_, code, message),) = (await admin.create_topics([wanted])).topic_errors
    error, tuning = errors.for_code(code), configs.keys() & _TUNING
    if error in _SETTINGS_REFUSED and tuning:
        refused = {key for key in tuning if key in (message or "")} or tuning
        facts = {"topic": topic, "settings": sorted(refused), "cause": message}
        log.warning("Kafka refuses some tuning of a topic; going on without it", extra=facts)
        await _create(admin, topic, partitions, {k: configs[k] for k in configs.keys() - refused})
    elif error not in (errors.NoError, errors.TopicAlreadyExistsError):
        raise error(message)


async def _grow(admin: Admin, topic: str, partitions: int | None) -> None:
    with suppress(errors.InvalidPartitionsError):  # Another worker was first.
        await admin.create_partitions({topic: NewPartitions(partitions)})


async def group_offsets(
    admin: Admin, group: str, partitions: list[TopicPartition]
) -> dict[TopicPartition, int]:
    """The offsets that `group` has committed. The caller bounds the wait."""
    while True:
        # A coordinator that is still loading gives an error, or an answer with nothing in it.
        try:
            found = await admin.list_consumer_group_offsets(group, partitions=partitions)
            if len(found) == len(partitions):
                return {each: at.offset for each, at in found.items() if at.offset >= 0}
        except FORBIDDEN:
            raise
        except KAFKA_ERRORS:
            pass
        await asyncio.sleep(0.1)
