"""An operator's commands, and silence, with several workers on a real broker."""
# ruff: noqa: F811

import json
import os
import re
import signal
import threading

from click.testing import CliRunner

from streamcpd.cli.main import main
from tests.service.paging import Site, hook, published  # noqa: F401


class Operator:
    def __init__(self, rig):
        self._where = ["--brokers", rig.broker.address, "--group", rig.group]

    def __call__(self, *words, code=0):
        ended = CliRunner().invoke(main, [*words, *self._where], catch_exceptions=False)
        assert ended.exit_code == code, ended.output
        return ended

    def sensors(self):
        return {each["name"]: each for each in map(json.loads, self("sensors").stdout.splitlines())}


def paged(hook, status="open"):
    return [(each["sensors"], each["reason"]) for each in hook.bodies(status=status)]


def test_commands_and_new_rules_reach_every_worker_and_outlast_a_crash(rig, hook):
    names = ["muted", "probe", "boiler", "freezer", "serviced", "gone", "stale"]
    site, operator, config = Site(names[:-1], ago=2000), Operator(rig), rig.folder / "run.toml"
    old = Site(names[-1:], ago=36_000)
    window = '[[maintenance]]\nsensors = "serv*"\nstart = "00:00"\nend = "00:00"\n'
    config.write_text(f'webhook = "{hook.url}"\ngroup_wait = 0.3\n{window}')
    assert "check --group" in operator("sensors", code=2).stderr
    # No checkpoint comes to the rescue: a command must be durable by itself.
    flags = "--config", config, "--checkpoint-every", "1h"
    service = rig.create(partitions=4).start(*flags, "--workers", 2)
    rig.send(site.rows(300) + old.rows(300))
    old.levels["stale"] += 50
    rig.send(old.rows(30))
    rig.drained(service).until(lambda: operator.sensors().keys() == {*names}, "the reports")

    def step(name, size=50):
        site.levels[name] += size
        rig.send(site.rows(30))

    operator("mute", "mut*", "--for", "2h")
    assert "ten years" in operator("mute", "*", "--for", "1e300", code=2).stderr
    assert "not UTF-8" in operator("mute", "\udcff", "--for", "1h", code=2).stderr
    assert "no sensor matches 'prbe'" in operator("reset", "prbe", code=2).stderr
    assert operator("reset", "probe").stderr == "Reset 1 sensor.\n"
    del site.levels["gone"]
    operator("retire", "gone")
    config.write_text(f'{config.read_text()}[[rules]]\nsensors = "freezer"\ndirection = "down"\n')
    service.process.send_signal(signal.SIGHUP)
    service.until(lambda: service.log.count("rules reloaded") == 3, "every process to reload")
    good = config.read_text()
    config.write_text(good.replace("down", "sideways"))
    service.process.send_signal(signal.SIGHUP)
    service.says("the old rules stay")
    for name in ("freezer", "muted", "serviced", "boiler"):
        step(name)
    service.until(lambda: len(published(rig)) == 4 and hook.posts, "the incidents")
    operator("reset", "probe")

    for pid in {service.process.pid, *map(int, re.findall(r'"pid": (\d+)', service.log))}:
        os.kill(pid, signal.SIGKILL)
    config.write_text(good)
    service = rig.start(*flags)
    step("probe")  # The new probe reads higher, which is no change to a sensor that learns anew.
    rig.drained(service)
    quiet = {each["sensors"][0]: each["quiet"] for each in published(rig)}
    assert quiet == {"stale": "old", "muted": "muted", "serviced": "muted", "boiler": None}
    assert {alert["stream"] for alert in rig.alerts()} == quiet.keys()

    incident = hook.bodies()[0]["id"]
    assert operator("accept", "boiler").stderr.startswith(f"Accepted {incident}")
    service.until(lambda: operator.sensors()["boiler"]["rows"] == 450, "new reports")
    sensors = operator.sensors()
    assert sensors.keys() == {*names} - {"gone"}
    assert {name for name in sensors if sensors[name]["muted_until"]} == {"muted", "serviced"}
    assert {name for name in sensors if sensors[name]["incident"]} == quiet.keys() - {"boiler"}
    assert re.search(
        r"\nmuted +watched +\S+Z +\w{12} +\S+Z\n", operator("sensors", "--format", "table").stdout
    )

    operator("unmute", "mut*")
    service.until(lambda: len(hook.posts) == 3, "the fault that outlasted its mute")
    assert paged(hook) == [(["boiler"], None), (["muted"], None)]
    assert paged(hook, "resolved") == [(["boiler"], "accepted")]
    service.stop()


def test_a_dead_gateway_is_one_incident_that_only_its_return_resolves(rig, hook):
    gateway = Site([f"north/{number}" for number in range(200)], ago=100)
    others = Site(["south/nulls", "west/half"], ago=100)
    live, done, operator = {"temp": 1}, threading.Event(), Operator(rig)
    flags = ["--webhook", hook.url, "--group-wait", 2.5, "--silent-after", 4]
    flags += "--site-pattern", "^([^/]+)/", "--checkpoint-every", "1h", "--group-window", "1m"
    sending = [gateway, others]

    def feed():
        while not done.wait(0.1):
            for site in list(sending):
                site.time -= 0.9  # ten rows a second
                rig.send(site.rows(1, **live if site is others else {}))

    worker = rig.create(partitions=4).start(*flags).ready()
    (feeder := threading.Thread(target=feed)).start()
    try:
        worker.until(lambda: worker.metric("readings_total") > 202 * 5, "some readings")
        sending.remove(gateway)
        others.levels["south/nulls"], live["temp"] = None, None
        worker.until(lambda: len({n for i in hook.bodies() for n in i["sensors"]}) == 202, "pages")
        sensors = operator.sensors()
        worker.kill()
        worker = rig.start(*flags).ready()
        worker.reaches("sensors", 201, state="silent")
        assert not hook.bodies(status="resolved")
        sending.append(gateway)
        worker.until(lambda: hook.bodies(status="resolved"), "the return")
        operator("retire", "south/*")
        worker.until(lambda: len(hook.bodies(status="resolved")) == 2, "the retirement")
    finally:
        done.set()
        feeder.join()

    opened = {each["site"]: each for each in published(rig) if each["status"] == "open"}
    assert opened["north"]["summary"].startswith("200 sensors went silent together")
    assert opened["south"]["summary"].startswith("south/nulls sends only gaps since")
    assert opened["west"]["summary"].startswith("west/half's temp has no values since")
    assert [sensors[name]["state"] for name in ("north/7", "south/nulls")] == ["silent", "gaps"]
    assert sensors["west/half"]["silent_channels"] == ["temp"]
    assert len({each["id"] for each in published(rig)}) == 3
    ends = [(each["site"], each["reason"]) for each in published(rig) if each["resolved"]]
    assert ends == [("north", "returned"), ("south", "retired")]
