"""Which of the inputs exist, and with how many partitions."""

import logging
import time

from streamcpd.service.kafka.client import Admin
from streamcpd.service.kafka.metadata import describe_topics
from streamcpd.service.kafka.topics import ensure_topic, partition_counts
from streamcpd.service.monitoring.metrics import Metrics
from streamcpd.service.pacing import interval
from streamcpd.service.settings import ServiceSettings

log = logging.getLogger(__name__)

_LISTING_SHARE = 0.02  # of the time, at most, goes to listing the cluster for a pattern
_MAX_LISTING_PAUSE = 60


class InputTopics:
    def __init__(self, settings: ServiceSettings, metrics: Metrics) -> None:
        self._settings = settings
        self._metrics = metrics
        self._matches: list[str] = []
        self._next_listing = 0.0

    async def sizes(self, admin: Admin) -> dict[str, int]:
        """The size of each topic to read. Those that cannot be read are reported."""
        settings = self._settings
        if settings.topic_pattern and time.monotonic() >= self._next_listing:
            await self._list_matches(admin)
        found, forbidden = await describe_topics(admin, {*settings.topics, *self._matches})
        sizes = {name: topic.partitions for name, topic in found.items()}
        missing = [name for name in settings.topics if name not in (*found, *forbidden)]
        if not (sizes or missing or forbidden):
            missing = [str(settings.topic_pattern)]
        self._report(missing, sorted(forbidden))
        if sizes and settings.rekey:
            sizes[settings.rekeyed_topic] = await self._rekeyed_size(admin, max(sizes.values()))
        return sizes

    async def _list_matches(self, admin: Admin) -> None:
        """Kafka cannot list names alone, so this fetches every partition of the cluster."""
        began = time.monotonic()
        self._matches = list(filter(self._settings.reads, await partition_counts(admin)))
        cost = time.monotonic() - began
        self._next_listing = began + interval(cost, _LISTING_SHARE, 0, _MAX_LISTING_PAUSE)

    async def _rekeyed_size(self, admin: Admin, size_if_new: int) -> int:
        """It never grows by itself, since that would move sensors away from their states."""
        topic = self._settings.rekeyed_topic
        if size := (await partition_counts(admin, [topic])).get(topic):
            return size
        await ensure_topic(admin, topic, size_if_new, None, self._settings.create_topics)
        return size_if_new

    def _report(self, missing: list[str], forbidden: list[str]) -> None:
        metrics = self._metrics
        if missing and missing != metrics.missing_topics:
            text = "waiting for a topic that does not exist"
            if missing[0] not in self._settings.topics:
                text = "waiting for a topic that matches the pattern, and that this user may see"
            log.warning(text, extra={"topics": missing})
        if forbidden and forbidden != metrics.forbidden_topics:
            text = "Kafka does not allow this user to see an input; grant Read on the topic"
            log.error(text, extra={"topics": forbidden})
        metrics.missing_topics, metrics.forbidden_topics = missing, forbidden
