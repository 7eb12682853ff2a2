"""Creating and checking the topics that streamcpd writes."""

import asyncio
import re
from contextlib import suppress

from aiokafka import TopicPartition, errors
from aiokafka.admin import AIOKafkaAdminClient, NewPartitions, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from streamcpd.errors import InputError

# With Kafka's defaults a restore would read up to a week of superseded records.
COMPACTED = {
    "cleanup.policy": "compact",
    "segment.bytes": str(64 << 20),
    "segment.ms": str(10 * 60_000),
    "min.cleanable.dirty.ratio": "0.3",
    "delete.retention.ms": str(60 * 60_000),
}


def check_name(topic: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,249}", topic) or topic in (".", ".."):
        raise InputError(
            f"{topic!r} cannot name a topic; use up to 249 letters, digits, '.', '_' and '-'"
        )
    return topic


async def partition_counts(admin: AIOKafkaAdminClient) -> dict[str, int]:
    """The size of every topic. Asking by name would make a broker create a missing one."""
    topics = await admin.describe_topics()
    return {each["topic"]: len(each["partitions"]) for each in topics if not each["is_internal"]}


async def ensure_topic(
    admin: AIOKafkaAdminClient,
    topic: str,
    partitions: int | None = None,
    configs: dict[str, str] | None = None,
    create: bool = True,
) -> None:
    """See that `topic` exists with at least `partitions`, or say what an administrator must do.

    What is not given, replication too, is left to the broker's defaults.
    """
    count = (await partition_counts(admin)).get(check_name(topic), 0)
    if count >= (partitions or 1):
        return
    refusal = "creating topics is switched off"
    if create:
        refusal = await (
            _grow(admin, topic, partitions) if count else _create(admin, topic, partitions, configs)
        )
    if refusal:
        needs = [f"{partitions} partitions"] if partitions else []
        needs += [f"{key}={value}" for key, value in (configs or {}).items()]
        problem = f"has only {count} partitions" if count else "is missing"
        mend = f"it needs {', '.join(needs)}" if needs else "create it"
        raise InputError(f"topic {topic} {problem}, and {refusal}; {mend}")
    async with asyncio.timeout(60):
        while (await partition_counts(admin)).get(topic, 0) < (partitions or 1):
            await asyncio.sleep(0.05)


async def topic_configs(admin: AIOKafkaAdminClient, topic: str) -> dict[str, str]:
    """The settings of `topic`; none if this user may not read them."""
    (response,) = await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, topic)])
    *_, entries = response.resources[0]
    return {name: value for name, value, *_ in entries}


async def _create(
    admin: AIOKafkaAdminClient, topic: str, partitions: int | None, configs: dict[str, str] | None
) -> str:
    wanted = NewTopic(topic, 1, 1, topic_configs=configs)
    # -1 asks for the broker's default, which the constructor does not allow.
    wanted.num_partitions, wanted.replication_factor = partitions or -1, -1
    ((_, code, *message),) = (await admin.create_topics([wanted])).topic_errors
    if errors.for_code(code) in (errors.NoError, errors.TopicAlreadyExistsError):
        return ""
    return f"Kafka would not create it ({errors.for_code(code).__name__}: {message[0]})"


async def _grow(admin: AIOKafkaAdminClient, topic: str, partitions: int | None) -> str:
    try:
        await admin.create_partitions({topic: NewPartitions(partitions)})
    except errors.InvalidPartitionsError:
        pass  # Another worker was first.
    except (errors.TopicAuthorizationFailedError, errors.PolicyViolationError) as error:
        return f"Kafka would not add more ({error})"
    return ""


async def group_offsets(
    admin: AIOKafkaAdminClient, group: str, partitions: list[TopicPartition]
) -> dict[TopicPartition, int]:
    """The offsets that `group` has committed. The caller bounds the wait."""
    while True:
        # A coordinator that is still loading gives an error, or an answer with nothing in it.
        with suppress(errors.CoordinatorNotAvailableError):
            found = await admin.list_consumer_group_offsets(group, partitions=partitions)
            if len(found) == len(partitions):
                return {each: at.offset for each, at in found.items() if at.offset >= 0}
        await asyncio.sleep(0.1)
