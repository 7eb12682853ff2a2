"""Creating topics and asking about them, on clusters that refuse, stumble or are large."""

from types import SimpleNamespace

import pytest
from aiokafka import errors
from aiokafka.client import AIOKafkaClient

from streamcpd.errors import InputError
from streamcpd.service.kafka import metadata
from streamcpd.service.kafka.client import Admin
from streamcpd.service.kafka.metadata import describe_topics
from streamcpd.service.kafka.topics import COMPACTED, ensure_topic, topic_configs
from streamcpd.service.monitoring.metrics import Metrics
from streamcpd.service.worker.input_topics import InputTopics
from tests.broker import unique


def created_with(broker, configs):
    async def create(admin):
        await ensure_topic(admin, topic := unique("state"), 1, configs)
        return await topic_configs(admin, topic)

    return broker.admin(create)


def refuse(monkeypatch, refusal):
    """A policy is a Java class, so `refusal(configs)` may answer in place of one."""
    create = Admin.create_topics

    async def create_topics(self, topics):
        if answer := refusal(topics[0].topic_configs):
            return SimpleNamespace(topic_errors=[(topics[0].name, answer[0].errno, answer[1])])
        return await create(self, topics)

    monkeypatch.setattr(Admin, "create_topics", create_topics)


def test_tuning_that_the_broker_refuses_is_left_out(broker):
    configs = created_with(broker, COMPACTED | {"segment.ms": "0"})
    assert int(configs["segment.ms"]) > 600_000
    assert {
        key: configs[key] for key in COMPACTED if key != "segment.ms"
    }.items() <= COMPACTED.items()


def test_a_policy_that_names_no_setting_costs_all_tuning_but_not_compaction(broker, monkeypatch):
    refuse(monkeypatch, lambda asked: "segment.ms" in asked and (errors.PolicyViolationError, "no"))
    assert created_with(broker, COMPACTED)["cleanup.policy"] == "compact"


def test_a_policy_against_the_topic_itself_is_named(broker, monkeypatch):
    refuse(monkeypatch, lambda _: (errors.PolicyViolationError, "ask the platform team"))
    with pytest.raises(
        InputError, match=r"platform team\); it needs 1 partitions, cleanup.policy=compact$"
    ):
        created_with(broker, COMPACTED)


def test_errors_that_may_pass_are_retried(broker, monkeypatch):
    passing = [
        errors.RequestTimedOutError,
        errors.NotControllerError,
        errors.InvalidReplicationFactorError,
        SimpleNamespace(errno=89),  # THROTTLING_QUOTA_EXCEEDED, which aiokafka does not know
    ]
    refuse(monkeypatch, lambda _: passing and (passing.pop(), "not now"))
    assert created_with(broker, COMPACTED)["segment.ms"] == COMPACTED["segment.ms"]
    assert not passing


def test_no_client_makes_the_broker_create_a_topic(broker):
    async def ask_for_it(admin):
        async with broker.connection.producer(request_timeout_ms=300) as producer:
            with pytest.raises(errors.UnknownTopicOrPartitionError):
                await producer.send(topic, b"x")
        async with broker.connection.consumer() as consumer:
            consumer.subscribe([topic])
            await consumer.getmany(timeout_ms=200)
        return await describe_topics(admin, [topic])

    topic = unique("absent")
    assert broker.admin(ask_for_it) == ({}, [])
    assert not broker.has(topic)


def test_a_survey_of_named_inputs_asks_for_no_others(broker, monkeypatch):
    topic, asked, send = broker.topic(partitions=3), [], AIOKafkaClient.send

    async def noting(self, node, request, **options):
        asked.append(request.prepare({3: (4, 4)}).topics)
        return await send(self, node, request, **options)

    async def survey(admin):
        await admin.client.force_metadata_update()
        return await InputTopics(settings, Metrics(1, 1)).sizes(admin)

    settings = SimpleNamespace(topics=(topic,), topic_pattern=None, rekey=False)
    monkeypatch.setattr(AIOKafkaClient, "send", noting)
    assert broker.admin(survey) == {topic: 3}
    assert asked == [[], [topic]]


def test_both_versions_of_the_question_agree_with_aiokafka(broker, monkeypatch):
    async def sizes(admin):
        theirs = {each["topic"]: len(each["partitions"]) for each in await admin.describe_topics()}
        found, _ = await describe_topics(admin)
        assert {name: found[name].partitions for name in names} == {n: theirs[n] for n in names}
        return {found[name].id for name in names}

    names = [broker.topic(partitions=count) for count in (1, 5)]
    assert len(broker.admin(sizes)) == 2
    monkeypatch.setattr(metadata._TopicsRequest, "_CLASSES", metadata._TopicsRequest._CLASSES[:1])
    assert broker.admin(sizes) == {""}
