"""The rights that docs/kafka.md lists are enough, and each is needed, on a broker with ACLs."""

import asyncio
import gc
import re
from typing import NamedTuple

import pytest
from aiokafka import TopicPartition
from aiokafka.errors import TopicAuthorizationFailedError
from aiokafka.protocol.admin import CreateAclsRequest

from streamcpd.cli.run import command
from streamcpd.cli.service_options import service_settings
from streamcpd.errors import InputError
from streamcpd.service.incidents.metrics import IncidentMetrics
from streamcpd.service.incidents.tasks import serve_incidents
from streamcpd.service.jobs.context import Context
from streamcpd.service.kafka.connection import Connection
from streamcpd.service.kafka.topics import ensure_topic
from streamcpd.service.kafka.transactions import Outgoing, Transactions
from streamcpd.service.monitoring.metrics import Metrics
from streamcpd.service.settings import group_topics
from streamcpd.service.worker.member import Member
from tests.broker import LocalBroker
from tests.service.paging import Hook
from tests.service.prometheus import prometheus_watching
from tests.service.rig import Rig, get, messages, plant, replayed
from tests.support import ROOT, free_port

PASSWORD = {"STREAMCPD_SASL_PASSWORD": "dummy"}
READINGS = plant(sensors=2, rows=900, every=350)
PAIRS = [*messages(READINGS), (b"pump0", b"{unreadable")]

# Kafka's codes, from ResourceType, AclOperation, PatternType and AclPermissionType.
RESOURCES = {"Topic": 2, "Group": 3, "TransactionalId": 5}
OPERATIONS = {"Read": 3, "Write": 4, "Create": 5, "Alter": 7}
LITERAL, PREFIXED, ALLOW = 3, 4, 3


class Right(NamedTuple):
    resource: str
    name: str
    operation: str
    needed: str


RIGHTS = [
    Right(resource, name, operation, needed)
    for resource, name, operations, needed in re.findall(
        rf"^\| ({'|'.join(RESOURCES)}) \| `(.+?)` \| (.+?) \| (.+?) \|$",
        (ROOT / "docs/kafka.md").read_text(),
        re.MULTILINE,
    )
    for operation in operations.split(", ")
]


@pytest.fixture(scope="module")
def guarded():
    port = free_port()
    with LocalBroker(LOCAL_KAFKA_USER="plant:dummy", LOCAL_KAFKA_ACL_PORTS=str(port)) as broker:
        broker.login = ["--brokers", f"127.0.0.1:{port}", "--sasl-username", "plant"]
        broker.login += ["--sasl-mechanism", "SCRAM-SHA-512"]
        yield broker


def grant(rig, rights):
    async def create(admin):
        for right in rights:
            name = right.name.replace("GROUP", rig.group).replace("TOPIC", rig.topic)
            pattern = PREFIXED if name.endswith("*") else LITERAL
            resource = (RESOURCES[right.resource], name.rstrip("*"), pattern)
            request = CreateAclsRequest(
                *resource, "User:plant", "*", OPERATIONS[right.operation], ALLOW
            )
            assert (await admin.client.ask(request)).creation_responses[0][0] == 0

    rig.broker.admin(create)


def needed(*purposes):
    return [right for right in RIGHTS if right.needed in ("always", *purposes)]


def test_the_listed_rights_are_enough_and_a_hidden_input_is_not_called_missing(guarded, tmp_path):
    with Rig(guarded, tmp_path) as rig:
        rig.create().send(PAIRS)
        on_the_input = [right for right in RIGHTS if right.name == "TOPIC"]
        rights = needed("to make its own topics", "to follow added partitions", "for incidents")
        grant(rig, set(rights) - set(on_the_input))
        worker = rig.start(*guarded.login, "--group-wait", 0.1, environment=PASSWORD)
        with prometheus_watching(worker, tmp_path) as fires:
            fires("StreamcpdTopicForbidden", topic=rig.topic)
        assert get(worker.port, "/readyz") == (503, f"not allowed to read topic {rig.topic}\n")
        assert not worker.samples("missing_topic")
        assert "does not exist" not in worker.log

        grant(rig, on_the_input)
        rig.drained(worker)
        guarded.admin(lambda admin: ensure_topic(admin, rig.topic, 2))
        worker.reaches("partition_live", 2, topic=rig.topic)
        worker.until(lambda: guarded.read(f"{rig.group}.incidents"), "an incident")
        worker.stop()
        assert "without incidents" not in worker.log
        assert rig.alerts() == replayed(READINGS) != []
        assert len(rig.dead_letters()) == 1


def prepared(broker, folder, hook, purpose, without=None):
    """A group whose topics and flags make it need the rights for `purpose`."""
    rig = Rig(broker, folder)
    rig.create(2).send(PAIRS)
    rig.flags = ["--rekey"] if "--rekey" in purpose else []
    own = {f"{rig.group}.alerts": 1, f"{rig.group}.dead-letters": 1}
    own[rig.state_topic] = 1 if "added partitions" in purpose else 2
    if rig.flags:
        own |= {f"{rig.group}.rekeyed": 2, f"{rig.group}.rekeyed.state": 2}
    if "incidents" in purpose:
        own |= dict.fromkeys(group_topics(rig.group), 1)
        rig.flags = ["--webhook", f"{hook.url}/{rig.group}", "--group-wait", "0.1"]
        rig.flags += ["--stale-after", "36500d"]
    for topic, partitions in {} if "make its own" in purpose else own.items():
        policy = "compact" if topic.endswith(".state") else "delete"
        broker.topic(topic, partitions, exact=True, cleanup_policy=policy)
    grant(rig, set(needed(purpose)) - {without})
    return rig


async def outcome(rig, hook):
    """What the worker complains of, or else "works". It runs in this process, which is quicker."""
    words = [*rig.broker.login, "--group", rig.group, "--topic", rig.topic, *rig.flags]
    words += ["--session-timeout", "3"]
    settings = service_settings(command.make_context("run", words).params)
    context = Context(settings, metrics := Metrics(1, 10))
    member = Member(context)
    tasks = [asyncio.create_task(member.run())]
    if settings.receivers:
        incidents = serve_incidents(context, IncidentMetrics(context, metrics.registry), hook.url)
        tasks.append(asyncio.create_task(incidents))

    def counted(counter):
        return sum(s.value for s in counter.collect()[0].samples if s.name.endswith("_total"))

    try:
        while not metrics.forbidden_topics:
            has_read = counted(metrics.readings) == len(READINGS) and counted(metrics.rejects)
            if has_read and (hook.bodies(f"/{rig.group}") or not settings.receivers):
                return "works"
            for ended in (await asyncio.wait(tasks, timeout=0.1))[0]:
                ended.result()
        return member.unready()
    except InputError as error:
        return str(error)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)


@pytest.fixture
def hook():
    with Hook() as server:
        yield server


def test_each_listed_right_is_needed_and_its_lack_is_named(guarded, hook, tmp_path, monkeypatch):
    monkeypatch.setenv("STREAMCPD_SASL_PASSWORD", "dummy")
    assert len(RIGHTS) > 10
    purposes = sorted({right.needed for right in RIGHTS})
    rigs = [prepared(guarded, tmp_path, hook, purpose) for purpose in purposes]
    rigs += [prepared(guarded, tmp_path, hook, right.needed, without=right) for right in RIGHTS]

    async def run_all():
        return await asyncio.gather(*(outcome(rig, hook) for rig in rigs))

    outcomes = asyncio.run(run_all())
    assert outcomes[: len(purposes)] == ["works"] * len(purposes)
    for right, rig, told in zip(
        RIGHTS, rigs[len(purposes) :], outcomes[len(purposes) :], strict=True
    ):
        name = right.name.replace("GROUP", rig.group).replace("TOPIC", rig.topic).rstrip("*")
        assert name in told, (right, told)
        assert re.search("not allow|AuthorizationFailed", told), (right, told)


def test_a_right_that_a_commit_lacks_ends_the_worker_with_cause_and_mend(guarded, tmp_path):
    with Rig(guarded, tmp_path) as rig:
        rig.create().send(PAIRS)
        lacking = Right("Topic", "GROUP.TOPIC.state", "Write", "always")
        grant(rig, set(needed("to make its own topics", "for incidents")) - {lacking})
        worker = rig.start(*guarded.login, environment=PASSWORD)
        assert worker.process.wait(120) == 2
    last = worker.log.splitlines()[-1]
    assert rig.state_topic in last and "grant the rights listed in docs/kafka.md" in last
    assert "Traceback" not in worker.log and "never retrieved" not in worker.log


def test_a_refused_commit_leaves_no_error_for_asyncio_to_log(guarded, tmp_path, caplog):
    rig = Rig(guarded, tmp_path).create()
    grant(rig, needed())
    login = {"sasl_mechanism": "SCRAM-SHA-512", "sasl_username": "plant", "sasl_password": "dummy"}

    async def write_to_the_input():
        async with Transactions(Connection(guarded.login[1], **login), f"{rig.group}/0") as own:
            with pytest.raises(TopicAuthorizationFailedError):
                await own.commit([Outgoing(rig.topic, b"pump", b"1")], {partition: 0}, rig.group)

    partition = TopicPartition(rig.topic, 0)
    asyncio.run(write_to_the_input())
    gc.collect()
    assert not [each for each in caplog.messages if rig.topic in each and "never retrieved" in each]
