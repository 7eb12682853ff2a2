"""The first section of docs/operations.md, typed into bash with only its ports changed."""

import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from tests.broker import LocalBroker
from tests.service.prometheus import program
from tests.support import ROOT, free_port


def test_the_walk_through_ends_in_a_notification_and_leaves_nothing_behind(tmp_path):
    LocalBroker().remove()  # It skips without Java.
    program("prometheus-alertmanager")
    ports = {port: str(free_port()) for port in ("9090", "9092", "9093", "9095", "9464")}

    def moved(text):
        return re.sub("|".join(ports), lambda port: ports[port[0]], text)

    # A clone as the page expects it, whose environment is the tests' own.
    (tmp_path / "deploy/prometheus").mkdir(parents=True)
    monitoring = (f"prometheus/{name}.yml" for name in ("rules", "input-rules", "alertmanager"))
    for name in ("local-kafka", "plant.py", "receiver.py", *monitoring):
        (tmp_path / "deploy" / name).symlink_to(ROOT / "deploy" / name)
    local = "deploy/prometheus/local.yml"
    (tmp_path / local).write_text(moved((ROOT / local).read_text()))
    (tmp_path / ".venv/bin").mkdir(parents=True)
    (tmp_path / ".venv/bin/activate").write_text(f"PATH={Path(sys.executable).parent}:$PATH")
    (scratch := tmp_path / "scratch").mkdir()

    section = moved((ROOT / "docs/operations.md").read_text().split("\n## ")[1])
    _, servers, service, ask, end = re.findall(r"```sh\n(.*?)```", section, re.DOTALL)
    wait = f"until {ask.strip()} | grep SensorIncident; do sleep 0.2; done\n"
    wait += "until grep -q incidents/ $scratch/../notifications; do sleep 0.2; done\n"
    servers = servers.replace("receiver.py", "receiver.py > $scratch/../notifications")
    shell = subprocess.Popen(
        ["bash", "-c", servers + service + wait + end],
        cwd=tmp_path,
        env=os.environ | {"TMPDIR": str(scratch), "STREAMCPD_METRICS_PORT": ports["9464"]},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    try:
        alerts, log = shell.communicate(timeout=400)
    finally:
        with suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
    assert re.search(r"pump\d's flow fell from .* active", alerts)
    assert "2 sensors changed together" in (scratch / "notifications").read_text()
    (scratch / "notifications").unlink()
    assert '"stopped"' in log
    assert "no time for a last checkpoint" not in log
    assert "Traceback" not in log
    assert (shell.returncode, list(scratch.iterdir())) == (0, [])
