"""What `run` says of the console's options, and the archive's part in a plot."""

import socket

import numpy as np
import pytest

from tests.console.plant import Console, unpacked
from tests.service.paging import Site
from tests.service.rig import Rig
from tests.support import streamcpd

RUN = "run", "--brokers", "127.0.0.1:1", "--topic", "readings", "--console-port"


@pytest.mark.parametrize(
    ("token", "words"), [(None, "needs a token"), ("\ufeffshort\r\n", "under 16 characters")]
)
def test_beyond_loopback_it_does_not_start_without_a_good_token(tmp_path, token, words):
    (file := tmp_path / "token").write_text(token or "")
    flags = ["--console-token-file", file] if token else []
    done = streamcpd(*RUN, 0, "--console-host", "0.0.0.0", *flags)
    assert (done.returncode, words in done.stderr) == (2, True), done.stderr
    assert "STREAMCPD_CONSOLE_TOKEN" in done.stderr


def test_a_port_that_is_taken_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = streamcpd(*RUN, taken.getsockname()[1])
    assert (done.returncode, "choose another --console-port" in done.stderr) == (2, True)


def test_the_archive_adds_the_longer_past_and_a_silence_shows_the_last_readings(broker, tmp_path):
    console, site = Console(), Site(["pump*", "pump1"], ago=3000)
    with Rig(broker, tmp_path) as rig:
        worker = rig.create().start(
            "--console-port", console.port, "--silent-after", 1, "--group-wait", 0.1
        )
        rig.send(site.rows(2500))
        worker.until(console.count, "the console")

        def plot():
            answer = console.get("readings", sensor="pump*")
            return answer["content"]["rows"] == 2500 and answer["content"]["spans"] and answer

        answer = worker.until(plot, "all readings and the silence")
        (channel,), (silence,) = answer["content"]["channels"], answer["content"]["spans"]
        archived = rig.archived().filter(sensor="pump*")["value"]
        np.testing.assert_array_equal(unpacked(channel["values"]), archived)
        assert np.isfinite(unpacked(channel["band"]["low"])[-256:]).all()
        assert answer["focus"][1] == silence["start"] == site.time
        (incident,) = worker.until(lambda: console.get("incidents")["incidents"], "the incident")
        assert incident["url"] == f"{console.url}/incidents/{incident['id']}"
        worker.stop()
    with pytest.raises(ConnectionRefusedError):
        console.request("GET", "/")
