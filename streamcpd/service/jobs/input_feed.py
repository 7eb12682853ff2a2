"""An input's partition, watched for the ways in which Kafka withholds messages without an error."""

import time
from collections.abc import Sequence

from aiokafka import TopicPartition, errors

from streamcpd.service.jobs.job import Job
from streamcpd.service.kafka.client import Admin
from streamcpd.service.kafka.columnar import fetch_as_columns
from streamcpd.service.kafka.errors import with_retries
from streamcpd.service.kafka.feed import Feed
from streamcpd.service.kafka.metadata import Topic, TopicChangedError, describe_topics
from streamcpd.service.kafka.records import RecordColumns
from streamcpd.service.kafka.topics import topic_configs
from streamcpd.service.monitoring.metrics import Status

_COMPACTION_ADVICE = "set the topic's cleanup.policy to delete"


class InputJob(Job):
    """A job that reads an input topic."""

    topic: Topic
    """The input, as it was when the partition was last acquired."""

    async def before_acquiring(self, admin: Admin) -> None:
        topic = await self.describe_input(admin)
        if self.partition.partition >= topic.partitions:
            raise TopicChangedError(f"topic {self.partition.topic} no longer has this partition")
        self.topic, self.partition_count = topic, topic.partitions

    async def describe_input(self, admin: Admin, broker: int | None = None) -> Topic:
        name = self.partition.topic
        found, forbidden = await with_retries(
            lambda: describe_topics(admin, [name], broker), self.settings.stall_timeout
        )
        if forbidden:
            raise errors.TopicAuthorizationFailedError(name)
        if name not in found:
            raise TopicChangedError(f"topic {name} has been deleted")
        return found[name]


class InputFeed(Feed):
    """Gives only records of `job.topic`, and none of a later topic with the same name.

    A fetch names its topic but not the topic's id. So after each response with data, and before
    any of it is used, the broker that sent it is asked for the id. An id never comes back, so if
    it is unchanged then, the data was that topic's.
    """

    def __init__(self, job: InputJob, admin: Admin, partition: TopicPartition) -> None:
        super().__init__(job.settings.connection, partition, job.settings.stall_timeout)
        self.blocked = False
        """Whether a producer's open transaction has long kept the next message from being read."""
        self.compacted = False
        self.complete_at = 0.0
        """Every message that was written before this time has been fetched."""
        self._job, self._admin, self._topic = job, admin, job.topic
        self._verified_at = time.monotonic()
        self._verified_responses = self._removed_seen = 0
        self._stable_end, self._open_since = -1, 0.0
        self._mark: tuple[int, float] | None = None

    async def _open(self) -> None:
        await super()._open()
        fetch_as_columns(self._consumer)

    async def check_policy(self) -> None:
        """Warn before anything is lost, if this user may read the topic's settings."""
        configs = await topic_configs(self._admin, self._partition.topic)
        if "compact" in configs.get("cleanup.policy", ""):
            self.compacted = True
            self._job.log.error(
                "the input is compacted, so Kafka deletes all but each key's last message, "
                f"read or not; {_COMPACTION_ADVICE}"
            )

    async def verify(self) -> None:
        """Raise `TopicChangedError` unless the topic is still the same, and of the same size."""
        name, responses = self._partition.topic, self._client.responses
        # Another broker may not have heard of the new topic yet.
        broker = self._client.broker if responses > self._verified_responses else None
        now = await self._job.describe_input(self._admin, broker)
        if now.replaces(self._topic.id):
            raise TopicChangedError(f"topic {name} has been deleted and made anew")
        if now.partitions > self._topic.partitions:
            raise TopicChangedError(f"topic {name} has been given more partitions")
        self._verified_at, self._verified_responses = time.monotonic(), responses

    async def fetch(  # type: ignore[override]
        self, seconds: float, most: int | None = None
    ) -> RecordColumns:
        try:
            records = RecordColumns.of(await super().fetch(seconds, most))
        except errors.OffsetOutOfRangeError:
            await self.verify()
            raise
        # Before the next wait, in which the client would fetch ahead.
        if records and self.end is not None and await self.position() >= self.end:
            self.hold()
        is_due = time.monotonic() - self._verified_at > self._job.context.metadata_poll_seconds
        if is_due or self._client.responses > self._verified_responses:
            await self.verify()
        self._note_compaction()
        if self.end is not None and self.written_end is not None:
            offset = await self.position()
            self._note_progress(offset, self.written_end)
            self._note_open_transaction(offset, self.end, self.written_end)
        return records

    def _note_compaction(self) -> None:
        if lost := self.removed - self._removed_seen:
            self.compacted, self._removed_seen = True, self.removed
            text = f"compaction has deleted messages before they were read; {_COMPACTION_ADVICE}"
            self._job.report_state("compacted", text, lost_at_most=lost)

    def _note_progress(self, offset: int, written_end: int) -> None:
        """A busy feed is never at its end, so each end is marked, and counts once it is passed."""
        answered_at = time.time() - (time.monotonic() - self.answered)
        if offset >= written_end:
            self.complete_at, self._mark = answered_at, None
        elif self._mark is None:
            self._mark = written_end, answered_at
        elif offset >= self._mark[0]:
            self.complete_at, self._mark = self._mark[1], (written_end, answered_at)

    def _note_open_transaction(self, offset: int, stable_end: int, written_end: int) -> None:
        if stable_end != self._stable_end or stable_end >= written_end:
            self._stable_end, self._open_since = stable_end, self.answered
        seconds = self.answered - self._open_since
        was_blocked = self.blocked
        self.blocked = offset >= stable_end and seconds > self._job.settings.stall_timeout / 4
        if self.blocked:
            self._job.log.error(
                "a producer's open transaction blocks the input; have that producer commit, or "
                "find and abort the transaction with kafka-transactions.sh",
                extra={
                    "partition": self._partition.partition,
                    "offset": stable_end,
                    "waiting": written_end - stable_end,
                    "seconds": round(seconds),
                },
            )
        elif was_blocked:
            self._job.log.info("the transaction that blocked the input has ended")


def update_status(status: Status, feeds: Sequence[InputFeed], offsets: Sequence[int]) -> None:
    """`offsets` say how far each feed has been processed."""
    status.progressed = time.time() - (time.monotonic() - min(feed.answered for feed in feeds))
    status.blocked = any(feed.blocked for feed in feeds)
    status.compacted = any(feed.compacted for feed in feeds)
    ends = [feed.written_end for feed in feeds]
    if None not in ends:
        status.lag = max(sum(filter(None, ends)) - sum(offsets), 0)
