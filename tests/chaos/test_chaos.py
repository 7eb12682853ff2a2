"""A cluster of three: a short chaos run, and the loss of one broker."""

import pytest

from streamcpd.service.kafka.metadata import describe_topics
from tests.chaos.faults import KINDS, plan
from tests.chaos.run import Run, quick_cluster


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with quick_cluster(tmp_path_factory.mktemp("cluster")) as started:
        yield started


def test_a_plan_is_seeded_and_never_takes_two_brokers_at_once():
    rounds = plan(200, seed=0)
    assert rounds == plan(200, seed=0) != plan(200, seed=1)
    assert sum(map(len, rounds)) == 200
    assert max(sum("broker" in str(fault) for fault in faults) for faults in rounds) == 1


def test_one_fault_of_each_kind_changes_no_alert_incident_or_archived_value(cluster, tmp_path):
    with Run(cluster, tmp_path) as run:
        assert len(run.suffer(len(KINDS), seed=0)) == len(KINDS)
        assert run.compare_with_replay()["incidents"] >= 4


def test_every_question_is_answered_while_a_listed_broker_is_dead(cluster):
    async def ask_often(admin):
        assert len(admin.client.cluster.brokers()) == 3
        cluster.nodes[0].kill()
        for _ in range(30):
            for connection in admin.client._conns.values():
                connection.close()  # so that it chooses anew
            assert topic in (await describe_topics(admin, [topic])).found

    topic = cluster.topic()
    cluster.admin(ask_often)
