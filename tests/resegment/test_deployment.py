import re
import shutil
import subprocess

import pytest
import yaml

from streamcpd_offline.cli.resegment import command
from streamcpd_offline.resegment.metrics import Metrics
from tests.support import ROOT, lacking

FOLDER = ROOT / "deploy/resegment"


@pytest.mark.parametrize("check", ["test rules rules.test.yml", "check config prometheus.yml"])
def test_prometheus_accepts_the_files(check):
    if not shutil.which("promtool"):
        lacking("promtool is missing (apt-get install prometheus)")
    result = subprocess.run(["promtool", *check.split()], cwd=FOLDER, capture_output=True)
    assert result.returncode == 0, result


def test_the_rules_and_the_manual_name_real_metrics():
    real = {family.name for family in Metrics().registry.collect() if "resegment" in family.name}

    def named(path):
        names = re.findall(r"streamcpd_resegment_\w+", path.read_text())
        return {name.removesuffix("_total") for name in names}

    assert named(FOLDER / "rules.yml") <= real == named(ROOT / "docs/resegment.md")


def test_the_manifests_give_options_that_the_command_takes(monkeypatch):
    pod = yaml.safe_load((FOLDER / "kubernetes.yaml").read_text())["spec"]["template"]["spec"]
    (container,) = pod["containers"]
    options = command.make_context("resegment", container["args"][1:]).params
    assert options["metrics_port"] == container["ports"][0]["containerPort"]

    service = yaml.safe_load((FOLDER / "compose.yaml").read_text())["services"]["resegment"]
    for name, value in service["environment"].items():
        monkeypatch.setenv(name, value)
    options = command.make_context("resegment", []).params
    for name, value in service["environment"].items():
        assert str(options[name.removeprefix("STREAMCPD_").lower()]).startswith(value)
