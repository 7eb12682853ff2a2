"""aiokafka's clients, changed where they are unsafe on a shared cluster.

As they come, they make the broker create any topic that they ask about, fetch the whole cluster's
metadata while they have no topic, and give a request up when the one broker they chose is down.
"""

import asyncio
import math
import random
import time
from collections.abc import Collection
from typing import Any, Self
from weakref import WeakKeyDictionary

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.client import AIOKafkaClient, ConnectionGroup
from aiokafka.cluster import ClusterMetadata
from aiokafka.protocol.api import Request
from aiokafka.protocol.metadata import MetadataRequest

from streamcpd.service.kafka.errors import KAFKA_ERRORS

_ANSWER_SECONDS = 5  # then the next broker is asked
_QUESTIONS = "questions"  # a connection of their own, so that none waits behind a long poll


class Client(AIOKafkaClient):
    """The part of a consumer, producer or admin client that holds the connections."""

    _session_ends: WeakKeyDictionary[Any, float]

    @classmethod
    def adopt(cls, client: AIOKafkaClient) -> Self:
        """aiokafka has no argument for the class of this part."""
        client.__class__ = cls
        client._session_ends = WeakKeyDictionary()
        return client

    async def ask(
        self, request: Request, node: int | None = None, preferred: int | None = None
    ) -> Any:
        """The answer of `node`, or else of any broker. `preferred` is asked first."""
        nodes = [broker.nodeId for broker in self.cluster.brokers()] if node is None else [node]
        random.shuffle(nodes)
        # An open connection comes first. It may have gone stale, so its broker gets a second try.
        nodes = [*filter(self._is_connected, nodes), *nodes]
        nodes.sort(key=lambda each: each != preferred)
        failure: Exception = errors.KafkaConnectionError("no broker is known")
        for each in nodes:
            try:
                async with asyncio.timeout(_ANSWER_SECONDS):
                    return await self.send(each, request, group=_QUESTIONS)
            except KAFKA_ERRORS as error:
                failure = error
                if connection := self._conns.pop((each, _QUESTIONS), None):
                    connection.close()
        raise failure

    def _is_connected(self, node: int) -> bool:
        connection = self._conns.get((node, _QUESTIONS))
        return bool(connection and connection.connected())

    async def _get_conn(self, node_id: int, *, group: Any = ConnectionGroup.DEFAULT) -> Any:
        """aiokafka cannot renew a login, so a connection is replaced before its token expires."""
        if not (tokens := self._sasl_oauth_token_provider):
            return await super()._get_conn(node_id, group=group)
        old = self._conns.get((node_id, group))
        if old and not old._requests and time.time() > self._session_ends.get(old, math.inf):
            old.close()
        usable_until = tokens.usable_until
        if connection := await super()._get_conn(node_id, group=group):
            # A token that was renewed meanwhile may have come too late for this connection.
            ends = usable_until if usable_until > time.time() else tokens.usable_until
            self._session_ends.setdefault(connection, ends)
        return connection

    async def _metadata_update(self, cluster: ClusterMetadata, topics: Collection | None) -> bool:
        names = None if topics is None else list(topics)
        try:
            metadata = await self.ask(MetadataRequest(names, allow_auto_topic_creation=False))
        except KAFKA_ERRORS:
            cluster.failed_update(None)
            return False
        cluster.update_metadata(metadata)
        return bool(metadata.brokers)


class Admin(AIOKafkaAdminClient):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.client = Client.adopt(self._client)

    async def _send_request(self, request: Request, node_id: int | None = None) -> Any:
        if node_id is not None and not self.client.cluster.broker_metadata(node_id):
            await self.client.force_metadata_update()  # It has joined since this client began.
        return await self.client.ask(request, node_id)

    async def _send_to_controller(self, request: Request) -> Any:
        await self.client.force_metadata_update()  # The one that was last named may be down.
        if not (controller := self.client.cluster.controller):
            raise errors.NotControllerError("the cluster has no controller")
        return await self.client.send(controller.nodeId, request)
