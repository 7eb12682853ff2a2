"""The guards. Every request goes to the test's own server; only its headers say otherwise."""

import threading

import numpy as np
import pytest

from streamcpd.errors import InputError
from streamcpd_offline.review.api import Api
from streamcpd_offline.review.server import Server
from tests.review.support import answer, call, values

YES = {"revision": 0, "track": 0, "row": 300, "reply": "yes"}


@pytest.fixture
def server(reopen):
    with Server() as listening:
        threading.Thread(target=listening.serve, args=[Api(reopen())]).start()
        yield listening
        listening.shutdown()


def answered(server):
    return call(server.url + "state")[1]["answered"]


def test_it_listens_on_loopback_with_a_fresh_token(server):
    assert server.server_address[0] == "127.0.0.1"
    with Server() as other:
        assert other.token != server.token
    with pytest.raises(InputError, match="--port 0"):
        Server(port=server.server_address[1])


@pytest.mark.parametrize("name", ["", "state", "column", "changes.csv", "review.js"])
def test_nothing_is_served_without_the_token(server, name):
    assert call(server.url + name)[0] == 200
    for wrong in ("", "wrong/", server.token[:-1] + "/"):
        assert call(server.url.replace(server.token + "/", wrong) + name)[0] == 403


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.example"},
        {"Host": "127.0.0.1.other.example:80"},
        {"Host": ""},
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "script"},
    ],
)
def test_other_hosts_and_origins_are_refused(server, headers):
    assert call(server.url + "state", headers=headers)[0] == 403
    assert call(server.url + "answer", YES, headers)[0] == 403
    assert not answered(server)


def test_a_tunnel_to_another_local_port_is_accepted(server):
    headers = {"Host": "localhost:9000", "Origin": "http://localhost:9000"}
    assert call(server.url + "answer", YES, headers)[0] == 200


def test_an_answer_sent_twice_counts_once(server):
    assert [call(server.url + "answer", YES)[0] for _ in range(2)] == [200, 409]
    assert answered(server) == 1


@pytest.mark.parametrize(
    ("name", "body", "status"),
    [
        ("answer", b"{", 400),
        ("answer", YES | {"reply": "maybe"}, 400),
        ("answer", YES | {"track": -1}, 400),
        ("undo", {"revision": 0}, 400),
        ("state?track=x", None, 400),
        ("subject?row=9999", None, 400),
        ("column?channel=1", None, 400),
        ("../api.py", None, 404),
        ("answer", None, 404),
    ],
)
def test_a_bad_request_is_explained_and_changes_nothing(server, name, body, status):
    given, content = call(server.url + name, body)
    assert (given, list(content)) == (status, ["error"])
    assert not answered(server)


def test_an_answer_outside_the_series_says_what_is_inside(server):
    message = "row 5000 is outside pump temp; a change can begin at rows 1 to 1499"
    assert answer(server.url, 300, "yes", 5000) == (400, {"error": message})


def test_the_page_gets_every_reading_exactly(server):
    np.testing.assert_array_equal(np.frombuffer(call(server.url + "column?channel=0")[1]), values())
