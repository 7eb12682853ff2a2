"""The archive at an s3:// URL, served on loopback by moto, with dummy credentials."""

import os
import re
import subprocess
import sys

import pytest

from tests.broker import wait_for
from tests.service.rig import by_sensor, get, messages, plant, replayed
from tests.support import free_port, streamcpd


@pytest.fixture
def store(tmp_path):
    port = free_port()
    environment = {name: value for name, value in os.environ.items() if "AWS_" not in name} | {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "FSSPEC_S3_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "NO_PROXY": "127.0.0.1",
        "no_proxy": "127.0.0.1",
    }
    words = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)]
    with (
        (tmp_path / "moto.log").open("w") as log,
        subprocess.Popen(words, stdout=log, stderr=log, env=environment) as server,
    ):
        try:
            wait_for(lambda: get(port, "/moto-api/")[0], "the object store")
            assert get(port, "/plant", method="PUT")[0] == 200
            yield environment
        finally:
            server.kill()


def test_the_archive_in_an_object_store_replays_to_the_live_alerts_after_a_crash(
    rig, store, tmp_path
):
    readings, url = plant(rows=900), "s3://plant/readings"
    pairs = messages(readings)
    first = rig.create(2).start("--archive", url, environment=store)
    rig.feed_until(lambda: first.metric("archive_files_total") > 3, pairs, 20)
    first.kill()
    rig.send(pairs)
    rig.drained(rig.start("--archive", url, environment=store)).stop()
    replay = streamcpd("replay", url, env=store)
    assert by_sensor(replay.stdout.splitlines()) == rig.alerts() == replayed(readings), (
        replay.stderr
    )
    # A policy that is scoped to the prefix allows nothing on the bucket but listing that prefix.
    on_the_bucket = re.findall(
        r"([A-Z]+) /plant/?(\?\S*)? HTTP", (tmp_path / "moto.log").read_text()
    )
    assert on_the_bucket[0] == ("PUT", "")  # the fixture's own
    for method, query in on_the_bucket[1:]:
        assert (method, query) == ("POST", "?delete") or "prefix=readings" in query, (method, query)


def test_a_mistyped_bucket_is_reported_and_not_created(rig, store):
    worker = rig.create().start("--archive", "s3://plnat/readings", environment=store)
    worker.says("bucket does not exist")
    assert get(int(store["AWS_ENDPOINT_URL"].rpartition(":")[2]), "/plnat", method="HEAD")[0] == 404
