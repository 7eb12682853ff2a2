"""The topics that a job writes: made if they are missing, and watched while it runs."""

import asyncio
from contextlib import suppress
from typing import NamedTuple, NoReturn

from streamcpd.errors import InputError
from streamcpd.service.kafka.client import Admin
from streamcpd.service.kafka.errors import KAFKA_ERRORS
from streamcpd.service.kafka.metadata import Topic, TopicChangedError, describe_topics
from streamcpd.service.kafka.topics import COMPACTED, ensure_topic, topic_configs
from streamcpd.service.settings import ServiceSettings

_MOST_RECORD_BYTES = 1 << 20


class Outputs(NamedTuple):
    topics: dict[str, Topic]
    record_limit: int
    """The least of their limits on the size of a record."""

    async def watch(self, admin: Admin, every: float) -> NoReturn:
        """Raise when one is deleted. A producer would only retry until it timed out."""
        while True:
            await asyncio.sleep(every)
            with suppress(*KAFKA_ERRORS):
                found, forbidden = await describe_topics(admin, self.topics)
                for name, topic in self.topics.items():
                    is_gone = name not in found or found[name].replaces(topic.id)
                    if is_gone and name not in forbidden:
                        raise TopicChangedError(f"topic {name} has been deleted")


async def prepare_outputs(
    admin: Admin, settings: ServiceSettings, state: str, partitions: int
) -> Outputs:
    shared = (settings.alerts_topic, settings.dead_letter_topic)
    for topic in shared:
        await ensure_topic(admin, topic, create=settings.create_topics)
    await ensure_topic(admin, state, partitions, COMPACTED, settings.create_topics)
    configs = {topic: await topic_configs(admin, topic) for topic in (state, *shared)}
    if (policy := configs[state].get("cleanup.policy", "compact")) != "compact":
        raise InputError(
            f"topic {state} has cleanup.policy={policy}, which would delete the state of quiet "
            "sensors; set it to compact"
        )
    limits = [int(each.get("max.message.bytes", _MOST_RECORD_BYTES)) for each in configs.values()]
    return Outputs((await describe_topics(admin, configs)).found, min(*limits, _MOST_RECORD_BYTES))
