"""From a fault on a real broker to a page in a real browser, and back by its buttons.

The tests share one group, and each breaks sensors of its own.
"""

import json
import os
import re
import signal
import socket
from contextlib import ExitStack
from functools import partial

import msgspec
import numpy as np
import pytest

from streamcpd import Detector
from streamcpd._common.text import printable
from streamcpd.change import Change
from streamcpd.engine.muting import Feedback, read_feedback
from streamcpd.verdicts import Verdict
from tests.console.plant import NAMES, ODD_NAME, TOKEN, aside, unpacked

# How far down a chart the readings are drawn, at its left and at its right.
INK = """canvas => {
  const ink = getComputedStyle(canvas).getPropertyValue('--line').trim();
  const parts = [1, 3, 5].map((at) => parseInt(ink.slice(at, at + 2), 16));
  const { width, height } = canvas;
  return [0.25, 0.97].map((share) => {
    const { data } = canvas.getContext('2d').getImageData(width * share, 0, 8, height);
    const isInk = (at) => parts.every((part, k) => Math.abs(data[at + k] - part) < 40);
    for (let at = 0; at < data.length; at += 4)
      if (data[at + 3] > 200 && isInk(at)) return at / 32 / height;
  });
}"""


@pytest.fixture
def page(page):
    page.set_default_timeout(120_000)
    return page


def alerts(plant, sensor):
    return [each for each in aside(plant.rig.alerts) if each["stream"] == sensor]


def shows_a_fall(chart):
    before, after = chart.evaluate(INK)
    return before and after and before < 0.4 < 0.6 < after


def whole_plot(plant, console, fault):
    """A plot's content and the numbers of its rows, once it reaches from the alert to the end."""
    content = console.get("readings", sensor=fault["sensor"], alert=fault["id"])["content"]
    last = len(plant.values(fault["sensor"])) - 1
    rows = (unpacked(content["times"]) - plant.site.time + last).astype(int)
    after = [alert["detected_index"] + np.arange(128) for alert in content["changes"]]
    return after and {last, *after[0]} <= {*rows} and (content, rows)


def test_a_notification_leads_to_the_plot_and_a_mute_keeps_the_next_fault_from_paging(plant, page):
    notification = plant.fault("pump1", "pump2")
    page.goto(notification["url"])
    page.get_by_text(notification["summary"]).wait_for()
    for number in range(2):
        chart = page.locator(f"#plot-{number} canvas")
        plant.until(partial(shows_a_fall, chart), "the readings on both sides of the change")
        page.locator(f"#plot-{number} .legend").get_by_text("expected").wait_for()
    assert page.locator("#alerts tbody tr").count() == 2

    page.get_by_role("button", name="Mute", exact=True).click()
    page.get_by_text("Muted 2 sensors for 2 hours.").wait_for()
    page.locator("#incident .badge", has_text="muted until").wait_for()
    plant.until(lambda: plant.guarded.sensor("pump2")["muted_until"], "the other console")
    assert not plant.guarded.sensor("pump3")["muted_until"]

    plant.wait_for_commands()
    plant.send(100)
    plant.site.levels["pump1"] = 900.0
    plant.send(40)
    page.get_by_role("link", name="streamcpd").click()
    page.locator(".incident.open", has_text="muted").wait_for()
    assert {body["id"] for body in plant.hook.bodies() if "pump1" in body["sensors"]} == {
        notification["id"]
    }
    page.locator("#mutes .line", has_text="pump2").get_by_role("button", name="Unmute").click()
    plant.until(lambda: not plant.open.sensor("pump2")["muted_until"], "the end of the mute")


def test_either_console_has_every_sensors_deciding_readings_and_the_band_that_was_expected(plant):
    names = ["pump3", "pump4", "pump5"]
    incident = plant.fault(*names)
    # Enough to take the deciding readings out of the workers' memory of whole readings.
    plant.send(300)
    assert len({r.partition for r in aside(plant.rig.broker.read, plant.rig.topic)}) == 4
    for console in plant.open, plant.guarded:
        faults = console.get(f"incidents/{incident['id']}")["faults"]
        assert sorted(fault["sensor"] for fault in faults) == names
        for fault in faults:
            sent = plant.values(name := fault["sensor"])
            content, rows = plant.until(partial(whole_plot, plant, console, fault), "the plot")
            (channel,), (alert,) = content["channels"], content["changes"]
            assert [alert] == alerts(plant, name)
            assert {*range(alert["index"] - 200, alert["detected_index"] + 1)} <= {*rows}
            np.testing.assert_array_equal(unpacked(channel["values"]), sent[rows])
            trace = Detector().trace(sent, np.arange(len(sent)))
            for part in "expected", "low", "high":
                shown = unpacked(channel["band"][part])
                np.testing.assert_allclose(shown, getattr(trace, part)[rows], atol=0.01)


def test_what_does_not_matter_becomes_feedback_for_the_whole_group(plant, page):
    incident = plant.fault("fan1", level=160.0)
    page.goto(incident["url"])
    page.get_by_role("button", name="This does not matter").click()
    page.locator("#alerts").get_by_text("retracted by engineer").wait_for()
    page.locator("#incident .badge", has_text="does not matter").wait_for()
    (rejected,) = alerts(plant, "fan1")
    (record,) = aside(plant.rig.broker.read, f"{plant.rig.group}.verdicts")
    assert Verdict.from_json(record.value).alert_id == rejected["id"]

    page.goto(plant.open.url)
    with page.expect_download() as download:
        page.get_by_role("link", name="Download the feedback").click()
    feedback = read_feedback(download.value.path())
    assert feedback == Feedback.learn([msgspec.convert(rejected, Change)])

    plant.wait_for_commands("fan2")
    plant.site.levels["fan2"] = 160.0
    plant.send(40)
    assert plant.until(lambda: alerts(plant, "fan2"), "the like alert")[0]["muted"]
    page.get_by_role("button", name="Withdraw").click()
    plant.until(lambda: not plant.guarded.get("feedback")["rejected"], "the withdrawal")
    plant.wait_for_commands("pump7")
    plant.fault("pump7", level=160.0)


def test_a_name_stays_text_and_its_incident_can_be_accepted_on_a_phone(plant, page):
    page.set_viewport_size({"width": 375, "height": 700})
    page.goto(plant.open.url)
    incident = plant.fault(ODD_NAME)
    page.locator(".incident.open", has_text=printable(ODD_NAME)).wait_for()  # with no reload
    page.locator(".overview-row", has_text=printable(ODD_NAME)).locator(
        ".cell.critical"
    ).first.click()
    page.locator("#plot-0 canvas").wait_for()
    assert page.locator("#sensor h2").inner_text() == printable(ODD_NAME)
    page.get_by_role("link", name="Its incident").click()
    page.locator("#plot-0 canvas").wait_for()
    assert page.locator("main img").count() == 0
    assert not {"\u202e", "\x1b"} & {*page.locator("html").text_content()}
    assert page.evaluate("document.documentElement.scrollWidth") <= 375

    page.get_by_role("button", name="Mute", exact=True).click()
    plant.until(lambda: plant.open.sensor(ODD_NAME)["muted_until"], "the mute")
    page.get_by_role("button", name="Accept as the new normal").click()
    page.locator("#incident .badge", has_text="accepted").wait_for()
    plant.until(lambda: incident["id"] in str(plant.hook.bodies(status="resolved")), "its end")


def test_the_list_is_searched_and_sorted_and_a_sensor_is_reset_from_its_page(plant, page):
    page.goto(plant.open.url)
    names = page.locator("#sensors tbody td:first-child")
    page.get_by_label("Search sensors").fill("FAN")
    plant.until(lambda: sorted(names.all_inner_texts()) == ["fan1", "fan2"], "the search")
    for _ in range(2):
        page.get_by_role("button", name="Sensor").click()
    plant.until(lambda: names.all_inner_texts() == ["fan2", "fan1"], "the order")
    page.get_by_label("Search sensors").fill("b*r")
    page.locator("#sensors").get_by_role("link", name="boiler").click()
    page.locator("#plot-0 canvas").wait_for()
    page.once("dialog", lambda dialog: dialog.accept())
    page.get_by_role("button", name="Reset", exact=True).click()
    page.locator("#sensor .badge", has_text="warming").wait_for()
    assert plant.guarded.sensor("boiler")["last_values"] == {"flow": plant.values("boiler")[-1]}


def test_the_list_comes_in_pages_and_bad_requests_are_explained(plant):
    console = plant.guarded
    pages = [console.get("sensors", size=5, page=number) for number in (1, 2, 3, 4)]
    assert [each["name"] for page in pages for each in page["sensors"]] == sorted(NAMES)
    assert {page["total"] for page in pages} == {len(NAMES)}
    for path, status, words in [
        ("/api/sensors?sort=colour", 400, "sort"),
        ("/api/sensors?size=1001", 400, "size"),
        ("/api/overview?seconds=nan", 400, "seconds"),
        ("/api/readings?sensor=nobody", 404, "no sensor"),
        ("/api/incidents/0", 404, "no such incident"),
        ("/assets/..%2Fserver.py", 404, "Not Found"),
    ]:
        answer = console.request("GET", path)
        assert (answer[0], words in answer[1]) == (status, True), answer
    for path, body, words in [
        ("mute", {"for": "2h"}, "which sensors"),
        ("mute", {"pattern": "*"}, "how long"),
        ("mute", {"pattern": "*", "for": "soon"}, "length of time"),
        ("mute", {"pattern": "*", "for": "9999w"}, "ten years"),
        ("unmute", {"pattern": "nobody"}, "another pattern"),
        ("reset", {"sensors": ["*"]}, "no sensor matches"),
        ("incidents/0/unreject", {}, "no feedback"),
    ]:
        status, text = console.post(path, body)
        assert (status, words in text) == (400, True), text


def test_other_sites_can_neither_read_nor_steer_and_a_token_guards_every_route(plant, browser):
    order = {"sensors": ["pump0"], "for": "1h"}
    for headers, status in [
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
        ({"Host": "other.example", "Origin": "http://other.example"}, 403),
        ({"Content-Type": "text/plain"}, 415),
    ]:
        assert plant.open.post("mute", order, headers)[0] == status
    assert plant.open.request("GET", "/api/mute")[0] == 405
    assert plant.open.request("GET", "/api/sensors", headers={"Host": "other.example"})[0] == 403
    assert "frame-ancestors 'none'" in plant.open.request("GET", "/")[2]["Content-Security-Policy"]

    for login in "", f"Bearer {TOKEN}x", "Basic ???":
        assert plant.guarded.post("mute", order, {"Authorization": login})[0] == 401
        for path in "/", "/api/sensors", "/incidents/0", "/assets/main.js":
            assert plant.guarded.request("GET", path, headers={"Authorization": login})[0] == 401
    assert not plant.open.sensor("pump0")["muted_until"]
    with browser.new_page(http_credentials={"username": "anyone", "password": TOKEN}) as page:
        page.goto(plant.guarded.url)
        page.locator("#sensors").get_by_role("link", name="pump0").wait_for(timeout=120_000)
    assert all(TOKEN not in worker.log for worker in plant.workers)


def test_viewers_that_hang_and_a_console_that_is_frozen_or_killed_hold_no_alert_up(plant):
    (process,) = (int(pid) for pid in re.findall(r'"console_pid": (\d+)', plant.workers[0].log))
    with ExitStack() as stack:
        for _ in range(50):
            viewer = stack.enter_context(socket.create_connection(("127.0.0.1", plant.open.port)))
            viewer.sendall(b"GET /api/sensors HTTP/1.1\r\nHost: loc")
        assert plant.open.count() == len(NAMES)
        os.kill(process, signal.SIGSTOP)
        stack.callback(os.kill, process, signal.SIGKILL)
        incident = plant.fault("pump6")
    # Its successor has all from Kafka.
    path, wants = f"/incidents/{incident['id']}", {"Accept": "application/json"}
    plant.until(plant.open.count, "the new console")
    assert json.loads(plant.open.request("GET", path, headers=wants)[1]) == incident
    query = {"sensor": "pump6", "alert": incident["alerts"][0], "quick": "true"}
    plant.until(lambda: plant.open.get("readings", **query)["content"]["rows"], "the excerpt")
