"""`--report` on the commands."""

import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib.image import imread

from streamcpd.cli.main import main
from tests.report.support import VIOLET, pixels, point


@pytest.fixture(autouse=True)
def log(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    values = np.random.default_rng(0).normal(size=600) + 9 * (np.arange(600) >= 400)
    np.savetxt("s.csv", values, header="flow", comments="")


def run(command, *arguments, report="out.html", status=0):
    arguments = [command, "s.csv", "--threads", "1", "--report", report, *arguments]
    result = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert result.exit_code == status, result.stderr
    return result


def evidence(tab):
    tab.click(".evidence summary")
    tab.locator(".evidence canvas").first.wait_for()
    assert len(pixels(tab, 1, VIOLET)), "the evidence is empty"
    return tab.locator(".evidence .chart-title").all_inner_texts()


def test_segment_shows_its_gains(show):
    run("segment")
    tab = show()
    assert "flow rose" in tab.inner_text("tbody")
    assert "level" in evidence(tab)[0]


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ([], "score of auto (an alert needs 1)"),
        (["--joint"], "score of auto (an alert needs 1)"),
        (["--detector", "nsgp"], "run length by nsgp"),
    ],
)
def test_replay_shows_the_band_and_evidence_of_its_own_detector(show, options, name):
    run("replay", *options)
    tab = show()
    assert "flow rose" in tab.inner_text("tbody")
    x, y = pixels(tab, 0, "band").T
    assert np.median(y[x < 0.6]) > 0.55 > 0.45 > np.median(y[x > 0.8])
    assert evidence(tab) == [name]


def test_a_detector_without_forecasts_borrows_no_band_or_evidence(show):
    run("replay", "--detector", "river:PageHinkley")
    tab = show()
    assert "flow rose" in tab.inner_text("tbody")
    assert tab.locator(".evidence, .legend .band").count() == 0


@pytest.mark.parametrize("command", ["replay", "segment"])
def test_a_png_is_a_picture_with_the_alert_on_it(command):
    run(command, report="out.png")
    red, green, blue = np.moveaxis(imread("out.png")[..., :3], -1, 0)
    is_mark = (red > 0.7) & (green < 0.6) & (blue < 0.3)
    assert 0.6 < is_mark.sum(axis=0).argmax() / red.shape[1] < 0.75


def test_another_kind_of_picture_is_refused_before_the_work(tmp_path):
    result = run("replay", report="out.gif", status=2)
    assert ".png" in result.stderr and not result.stdout
    assert not (tmp_path / "out.gif").exists()


@pytest.mark.parametrize("command", ["replay", "evaluate"])
def test_labels_are_drawn_with_what_became_of_them(show, tmp_path, command):
    (tmp_path / "events.csv").write_text("start,end,name\n120,180,leak\n400,460,trip\n")
    run(command, "--labels", "events.csv")
    tab = show()
    x, _ = pixels(tab, 0, "label").T
    assert (x.min(), x.max()) == pytest.approx((120 / 600, 460 / 600), abs=0.01)
    assert not ((x > 0.31) & (x < 0.66)).any()
    for share, text in (0.25, "leak: missed"), (0.74, "trip: caught"):
        point(tab, share)
        assert tab.locator("canvas").get_attribute("title") == text


def test_labels_without_a_report_are_refused():
    result = CliRunner().invoke(main, ["replay", "s.csv", "--labels", "events.csv"])
    assert result.exit_code == 2 and "--report" in result.stderr
