"""Flags, variables and the file, and the examples in deploy/ and docs/."""

import os
import re
import subprocess
import sys

import pytest
import yaml

from streamcpd.cli.run import command
from streamcpd.cli.service_options import service_settings
from streamcpd.errors import InputError
from tests.broker import LocalBroker
from tests.support import ROOT, streamcpd

BASE = 'brokers = "file:1"\ntopic = "t"\n'


@pytest.fixture
def settings(tmp_path):
    def read(text, *flags):
        (tmp_path / "run.toml").write_text(text)
        words = ["--config", str(tmp_path / "run.toml"), *flags]
        return service_settings(command.make_context("run", words).params)

    return read


def test_a_flag_beats_a_variable_beats_the_file(settings, monkeypatch):
    text = BASE + 'group = "file"\nalerts_topic = "file"\nfrom = "latest"\nrekey = true\n'
    monkeypatch.setenv("STREAMCPD_GROUP", "variable")
    monkeypatch.setenv("STREAMCPD_BROKERS", "variable:1")
    monkeypatch.setenv("STREAMCPD_REKEY", "false")
    monkeypatch.setenv("STREAMCPD_TOPIC", "a,b")
    chosen = settings(text, "--group", "flag")
    assert (chosen.group, chosen.connection.brokers) == ("flag", "variable:1")
    assert (chosen.alerts_topic, chosen.start, chosen.rekey) == ("file", "latest", False)
    assert chosen.topics == ("a", "b")


def test_tables_reach_the_decoder_and_the_engine(settings):
    tables = """
        checkpoint_every = "5m"
        cooldown = 7
        detector = "adaga"
        set = {kernel = "rbf"}
        [messages]
        key = "meta.device"
        time = "ts"
        [[rules]]
        sensors = "freezer*"
        direction = "up"
    """
    chosen = settings(BASE + tables, "--time", "when")
    assert (chosen.messages.key, chosen.messages.time) == ("meta.device", "when")
    assert (chosen.checkpoint_every, chosen.engine.parameters) == (300, {"kernel": "rbf"})
    rules = chosen.engine.rules_for("freezer1", ("temp",))
    assert (rules.direction, rules.cooldown) == ("up", 7)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('alert_topic = "a"', "did you mean 'alerts_topic'"),
        ("workers = 1.5", "run.toml: workers: '1.5' is not a valid integer"),
        ("workers = true", "run.toml: workers"),
        ('group = ["a", "b"]', "give one plain value"),
        ('evict_after = "soon"', "run.toml: evict_after: 'soon' is not a length of time"),
        ("stall_timeout = nan", "not a length of time"),
        ('[messages]\nformat = "xml"', "run.toml: in messages"),
        ('alerts_topic = "t"', "two purposes"),
        ('alerts_topic = "a b"', "cannot name a topic"),
        ('topic_pattern = "*"', "write a regular expression"),
        ('sasl_mechanism = "PLAIN"', "give all three"),
        ('sasl_password = "hunter2"', "sasl_password_file"),
        ("archive_retention = 3", "needs an archive"),
        ('webhook = "hooks.example.org/hunter2"', "--webhook number 1 is no web address"),
        ('alertmanager = "http://me:hunter2@host:port"', "--alertmanager number 1"),
        ('webhook = [["http://host/hunter2"]]', "give one plain value"),
        ('external_url = "console"', "--external-url is no web address"),
        ('site_pattern = "("', "write a regular expression"),
        ('[[maintenance]]\nstart = "late"\nend = "02:00"', "in maintenance: start is 'late'"),
    ],
)
def test_a_wrong_setting_is_named(settings, line, message):
    with pytest.raises(InputError, match=re.escape(message)) as caught:
        settings(BASE + line)
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--topic", "t"], "say where Kafka is"),
        (["--brokers", "127.0.0.1:1"], "say what to read"),
        (["--topic", "t", "--brokers", "localhost"], "write HOST:PORT"),
        (["--topic", "t", "--brokers", "127.0.0.1:1", "--detector", "atuo"], "did you mean 'auto'"),
    ],
)
def test_the_command_exits_with_2_before_it_waits_for_anything(flags, message):
    done = streamcpd("run", "--metrics-port", 0, *flags)
    assert (done.returncode, message in done.stderr) == (2, True), done.stderr


def test_the_example_holds_also_with_every_line_switched_on(settings, tmp_path):
    example = (ROOT / "deploy/streamcpd.toml").read_text()
    assert settings(example).archive == "archive"
    (tmp_path / "secret").write_text("password")
    everything = re.sub(r"(?m)^# (\[.*|\w+ = .*)$", r"\1", example)
    everything = re.sub(r'"/(etc|run)/.*"', f'"{tmp_path}/secret"', everything)
    chosen = settings(everything)
    assert (chosen.connection.sasl_password, chosen.messages.key) == ("password", "meta.device")


def test_the_manifests_and_the_compose_file_fit_the_command(settings):
    manifests = yaml.safe_load_all((ROOT / "deploy/kubernetes/streamcpd.yaml").read_text())
    config, deployment, *_ = manifests
    pod = deployment["spec"]["template"]["spec"]
    chosen = settings(config["data"]["streamcpd.toml"])
    assert pod["terminationGracePeriodSeconds"] > chosen.stop_timeout
    variables = {f"STREAMCPD_{option.name.upper()}" for option in command.params}
    for name in ("compose.yaml", "Dockerfile"):
        assert set(re.findall(r"STREAMCPD_\w+", (ROOT / "deploy" / name).read_text())) <= variables
    for service in yaml.safe_load((ROOT / "deploy/compose.yaml").read_text())["services"].values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
        for source in (volume.partition(":")[0] for volume in service["volumes"]):
            assert not source.startswith(".") or (ROOT / "deploy" / source).exists()


def test_every_option_is_documented():
    page = (ROOT / "docs/configuration.md").read_text()
    assert [each.opts[0] for each in command.params if f"`{each.opts[0]}" not in page] == []


def test_the_live_demo_prints_a_notification_and_leaves_nothing_behind(tmp_path):
    LocalBroker().remove()  # It skips without Java.
    words = [sys.executable, ROOT / "deploy/demo_live.py", "--alerts", "1"]
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    done = subprocess.run(words, capture_output=True, text=True, check=False, env=environment)
    assert done.returncode == 0, done.stderr
    assert re.search(r"\[open, \w+\] .*pump\d's flow fell .*\n +http://127", done.stdout)
    assert list(tmp_path.iterdir()) == []
