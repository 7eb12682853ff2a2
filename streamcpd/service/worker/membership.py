"""Membership of a consumer group, for the service's workers and the offline worker alike.

The group's consumer only holds the membership and fetches nothing. So a rebalance, which in
aiokafka revokes every partition and resets every position, does not disturb the jobs that stay.
"""

import asyncio
import logging
import time
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import NoReturn
from uuid import uuid4

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition, errors
from aiokafka.coordinator.assignors.sticky.sticky_assignor import StickyPartitionAssignor

from streamcpd.errors import InputError
from streamcpd.service.kafka.client import Admin
from streamcpd.service.kafka.connection import Connection, close_quietly
from streamcpd.service.kafka.errors import FORBIDDEN, KAFKA_ERRORS, describe, forbidden

log = logging.getLogger(__name__)

_TICK = 0.05
_REJOIN_SECONDS = 1
_TOPIC_WAIT_SECONDS = 0.5


class GroupMember(ConsumerRebalanceListener):
    """Stays in the group, and joins again whenever a client fails or stalls.

    A subclass says which topics to read, and runs jobs for the partitions that it is assigned.
    """

    client_prefix = "streamcpd"

    def __init__(
        self,
        connection: Connection,
        group: str,
        session_timeout: float,
        stall_timeout: float,
        settled: asyncio.Event,
    ) -> None:
        """`settled` is kept set while there is an assignment and no rebalance is under way."""
        self.in_group = False
        self.sizes: dict[str, int] = {}
        """The number of partitions of each subscribed topic."""
        self._connection, self._group, self._settled = connection, group, settled
        self._session_timeout, self._stall_timeout = session_timeout, stall_timeout
        self._metadata_seconds = min(session_timeout / 2, 5.0)
        self._consumer: AIOKafkaConsumer | None = None
        self._assigned: set[TopicPartition] | None = None

    @abstractmethod
    async def topic_sizes(self, admin: Admin) -> dict[str, int]:
        """The topics to read that exist, and their numbers of partitions. It is polled."""

    @abstractmethod
    def assign(self, partitions: set[TopicPartition], sizes: Mapping[str, int]) -> None:
        """Run jobs for exactly these partitions. It is also called when nothing has changed."""

    @abstractmethod
    def on_failure(self, error: Exception) -> None:
        """A client failed or stalled, and the group will be joined again."""

    async def before_joining(self, admin: Admin) -> None:
        """Create topics, for example."""

    def on_membership(self, in_group: bool) -> None:
        self.in_group = in_group

    def on_partitions_revoked(self, revoked: Iterable[TopicPartition]) -> None:
        self._assigned = None
        self._settled.clear()

    def on_partitions_assigned(self, assigned: Iterable[TopicPartition]) -> None:
        # Nothing here may await: aiokafka would fetch meanwhile, and send no heartbeats.
        self._assigned = set(assigned)
        assert self._consumer
        self._consumer.pause(*self._assigned)

    async def stay_in_group(self) -> NoReturn:
        """Run until cancelled. Only errors that a retry cannot mend are raised."""
        while True:
            try:
                async with self._connection.admin() as admin:
                    await self._join(admin)
            except FORBIDDEN as error:
                raise forbidden(error) from None
            except errors.InvalidSessionTimeoutError:
                raise InputError(
                    f"Kafka refuses --session-timeout {self._session_timeout:g}; keep "
                    "within its group.min.session.timeout.ms and group.max.session.timeout.ms"
                ) from None
            except KAFKA_ERRORS as error:
                self.on_failure(error)
                log.warning("out of touch with the group", extra={"cause": describe(error)})
            self.on_membership(False)
            self.on_partitions_revoked(())
            await asyncio.sleep(_REJOIN_SECONDS)

    async def _join(self, admin: Admin) -> None:
        """Follow the group's assignments until a client fails or stalls."""
        client_id = f"{self.client_prefix}-{uuid4().hex[:12]}"
        timeout = self._stall_timeout + self._session_timeout
        self._consumer = consumer = self._connection.consumer(
            client_id=client_id,
            group_id=self._group,
            enable_auto_commit=False,
            partition_assignment_strategy=[StickyPartitionAssignor],
            session_timeout_ms=int(self._session_timeout * 1000),
            heartbeat_interval_ms=int(min(self._session_timeout / 5, 1.0) * 1000),
            metadata_max_age_ms=int(self._metadata_seconds * 1000),
        )
        try:
            async with asyncio.timeout(timeout) as deadline:
                await self.before_joining(admin)
                await consumer.start()
                while True:
                    await self._update(admin, consumer)
                    with _tolerating_outages():
                        self.on_membership(await self._is_member(admin, client_id))
                        if self.in_group or not self.sizes:
                            deadline.reschedule(asyncio.get_running_loop().time() + timeout)
                    await self._idle(consumer)
        finally:
            await close_quietly(consumer.stop())

    async def _update(self, admin: Admin, consumer: AIOKafkaConsumer) -> None:
        """Subscribe to the topics that exist, and match the jobs to the assignment."""
        assigned = self._assigned
        with _tolerating_outages():
            self.sizes = await self.topic_sizes(admin)
        if set(self.sizes) != set(consumer.subscription()):
            self.on_partitions_revoked(())
            if self.sizes:
                consumer.subscribe(sorted(self.sizes), listener=self)
            else:
                consumer.unsubscribe()
                self.assign(set(), self.sizes)
        elif assigned is not None and assigned is self._assigned:
            self.assign({each for each in assigned if each.topic in self.sizes}, self.sizes)
            self._settled.set()

    async def _idle(self, consumer: AIOKafkaConsumer) -> None:
        """Wait for a new assignment, or until it is time to poll the topics again."""
        until = time.monotonic() + (self._metadata_seconds if self.sizes else _TOPIC_WAIT_SECONDS)
        while time.monotonic() < until:
            await asyncio.sleep(_TICK)
            if self.sizes:
                await consumer.getmany()  # It has no records, but raises the group's errors.
            if self._assigned is not None and not self._settled.is_set():
                return

    async def _is_member(self, admin: Admin, client_id: str) -> bool:
        """Ask the broker, since a stuck client does not know that it has been evicted."""
        try:
            (response,) = await admin.describe_consumer_groups([self._group])
        except errors.CoordinatorNotAvailableError:
            if self.in_group:
                raise
            return False  # A new cluster has no coordinator yet.
        code, *_, members = response.groups[0][:6]
        if (error := errors.for_code(code)) is not errors.NoError:
            raise error(self._group)
        return any(client == client_id for _, client, *_ in members)


@contextmanager
def _tolerating_outages() -> Iterator[None]:
    """A failed admin request does not end the membership, which has its own deadline."""
    try:
        yield
    except FORBIDDEN:
        raise
    except KAFKA_ERRORS as error:
        log.warning("Kafka did not answer; will ask again", extra={"cause": describe(error)})
