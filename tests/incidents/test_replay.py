"""`replay --config`, `replay --incidents` and `--since 7d`."""

import json
import time

import numpy as np
import polars as pl
import pytest
from click.testing import CliRunner

from streamcpd.cli.main import main
from streamcpd.incidents.gaps import GapFinder
from streamcpd.readings.batch import Readings

START, ROWS = 1_772_359_200, 2400  # 10:00:00


def table(start=START):
    """Both pumps fall at row 600 and the fan at 900. From 1500 to 2100, there are silences."""
    random, rows, parts = np.random.default_rng(0), np.arange(ROWS), []
    lull = (rows >= 1500) & (rows < 2100)
    for name, falls in (("pump7", 600), ("pump8", 600), ("fan", 900), ("tank", ROWS)):
        flow, temp = random.normal([np.where(rows < falls, 100, 20), rows * 0 + 50])
        temp[lull & (name == "tank")] = np.nan
        part = pl.DataFrame({"time": start + rows, "sensor": name, "flow": flow, "temp": temp})
        parts.append(part.fill_nan(None).filter(~lull | ("pump" not in name)))
    return pl.concat(parts).sort("time", maintain_order=True)


@pytest.fixture
def replay(tmp_path):
    def run(*flags, config="", start=START, code=0):
        table(start).write_csv(log := tmp_path / "plant.csv")
        (path := tmp_path / "run.toml").write_text(f'topic = "t"\nkey = "meta.id"\n{config}')
        words = ["replay", str(log), "--threads", "1", "--config", str(path), *flags]
        ended = CliRunner().invoke(main, words, catch_exceptions=False)
        assert ended.exit_code == code, ended.output
        return ended

    return run


def lines(ended):
    return [json.loads(line) for line in ended.stdout.splitlines()]


def test_the_services_rules_apply_and_a_flag_beats_them(replay):
    config = 'direction = "up"\n[[rules]]\nsensors = "fan"\ndirection = "down"'
    assert [each["stream"] for each in lines(replay(config=config))] == ["fan"]
    assert len(lines(replay("--direction", "both", config=config))) == 3
    assert "did you mean 'cooldown'" in replay(config="coldown = 1", code=2).stderr


def test_changes_and_silences_become_incidents(replay):
    found = lines(ended := replay("--incidents"))
    assert [
        (sorted(i["sensors"]), i["opened"][11:], i["lead"]["kind"], i["resolved"]) for i in found
    ] == [
        (["pump7", "pump8"], "10:10:00Z", "level", None),
        (["fan"], "10:15:00Z", "level", None),
        (["pump7", "pump8", "tank"], "10:24:59Z", "silent", "2026-03-01T10:35:00Z"),
    ]
    assert "3 incidents from 3 alerts" in ended.stderr
    assert {each["id"] for each in lines(replay())} == {a for i in found for a in i["alerts"]}


def test_the_services_grouping_and_windows_apply(replay):
    config = """
        site_pattern = ".*"
        silent_after = "11m"
        accept_after = "5m"
        [[maintenance]]
        sensors = "fan"
        start = "11:00"
        end = "12:00"
        timezone = "Europe/Berlin"
    """
    found = {
        i["sensors"][0]: (i["quiet"], i["reason"])
        for i in lines(replay("--incidents", config=config))
    }
    accepted = "accepted_by_time"
    assert found == {
        "pump7": (None, accepted),
        "pump8": (None, accepted),
        "fan": ("muted", accepted),
    }


def test_incidents_come_as_a_table_and_as_csv_too(replay):
    assert "2 sensors changed together" in replay("--incidents", "--format", "table").stdout
    text = replay("--incidents", "--format", "csv").stdout
    assert pl.read_csv(text.encode())["sensor_count"].to_list() == [2, 1, 3]


def test_since_takes_how_long_ago(replay):
    start = int(time.time()) - 7 * 86_400 - 300
    assert len(lines(replay("--since", "7d", start=start))) == 3
    assert not lines(replay("--since", "6d23h45m", start=start))


@pytest.mark.parametrize("size", [7, 1000])
def test_the_gaps_do_not_depend_on_the_batches(size):
    def gaps(frames):
        finder = GapFinder(300)
        for frame in frames:
            names, codes = np.unique(frame["sensor"].to_numpy(), return_inverse=True)
            times, values = frame["time"].to_numpy() * 1.0, frame["flow", "temp"].to_numpy()
            finder.add(
                Readings.from_table(list(names), codes, times, ["flow", "temp"], values, True)
            )
        return {(gap.silence, gap.found, gap.ended) for gap in finder.gaps()}

    whole = gaps([table()])
    series = {(silence.sensor, silence.channel) for silence, *_ in whole}
    assert series == {("pump7", None), ("pump8", None), ("tank", "temp")}
    assert gaps(table().iter_slices(size)) == whole
