"""CSV and Parquet output, and the warning for a model on the wrong channel."""

import csv
import io
import json

import polars as pl
import pytest
from click.testing import CliRunner

from streamcpd import detect
from streamcpd.cli.main import main
from streamcpd.detectors.bocpd.model_file import write_model
from tests.analysis.logs import plant, pump


def printed(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False).stdout_bytes


@pytest.mark.parametrize("command", ["replay", "segment"])
def test_each_format_holds_the_same_alerts(command, tmp_path):
    plant().to_csv(log := tmp_path / "plant.csv", index=False)
    (alert,) = map(json.loads, printed(command, log, "--joint").splitlines())
    (row,) = csv.DictReader(
        io.StringIO(printed(command, log, "--joint", "--format", "csv").decode())
    )
    assert [row[name] for name in ("id", "time", "summary")] == [
        alert[name] for name in ("id", "time", "summary")
    ]
    assert float(row["after_mean"]) == alert["after"]["mean"]
    table = pl.read_parquet(io.BytesIO(printed(command, log, "--joint", "--format", "parquet")))
    assert table["id", "channels"].rows() == [(alert["id"], alert["channels"])]
    assert table.schema["time"] == pl.Datetime("us", "UTC")
    quiet = [command, log, "--sensor", "p1", "--format"]
    assert pl.read_parquet(io.BytesIO(printed(*quiet, "parquet"))).schema == table.schema
    assert printed(*quiet, "csv").decode().strip().split(",") == table.columns


def test_cells_stay_text(tmp_path):
    (-pump()).rename(columns={"temp": "@SUM(A1)"}).to_csv(log := tmp_path / "pump.csv")
    text = printed("replay", log, "--name", '=1+1,"\x1b[2J\u202e', "--format", "csv").decode()
    (row,) = csv.DictReader(io.StringIO(text))
    assert row["stream"] == "'=1+1,\"\\x1b[2J\\u202e"
    assert row["channel"] == "'@SUM(A1)"
    assert row["summary"].startswith("'@")
    assert float(row["before_mean"]) < 0


def test_a_model_on_another_channel_is_warned_of_once(tmp_path, caplog):
    write_model(model := tmp_path / "model.json", "iid", {}, ["temp"])
    plant()[:90].rename(columns={"flow": "torque"}).to_csv(log := tmp_path / "a.csv", index=False)
    printed("replay", log, "--model", model, "--value", "temp")
    assert "fitted" not in caplog.text
    printed("replay", log, "--model", model, "--threads", 1)
    detect(pump()[:30].rename(columns={"flow": "speed"}), model=model)
    assert caplog.text.count("fitted to temp, but is used on torque") == 1
    assert caplog.text.count("fitted to temp, but is used on speed") == 1
