"""The segmenters as users of pandas, ruptures and scikit-learn meet them."""

import json

import numpy as np
import polars as pl
import pytest
from click.testing import CliRunner
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from streamcpd.cli.main import main
from streamcpd.errors import InputError
from streamcpd_offline import ICPD, AutoSegmenter, ChangeForest, SegCPGP, segment
from tests.analysis.logs import STEP, TIMES, plant, pump

METHODS = [AutoSegmenter(), ChangeForest("mean"), SegCPGP("constant", restarts=1)]
STAIRS = np.random.default_rng(0).normal(np.repeat([0, 20, 23, 5], 40), 0.3)


def printed(*arguments):
    result = CliRunner().invoke(main, ["segment", *map(str, arguments)], catch_exceptions=False)
    return [json.loads(line) for line in result.stdout.splitlines()]


@pytest.mark.parametrize("method", METHODS, ids=repr)
def test_a_known_number_of_changes(method):
    fitted = clone(method).fit(STAIRS)
    assert fitted.predict(n_bkps=3) == fitted.predict(3) == [40, 80, 120]
    assert clone(method).fit_predict(STAIRS, n_changes=2) == [40, 120]
    assert fitted.predict(0) == []
    more = clone(method).set_params(n_changes=5).segment(STAIRS).change_points
    assert len(set(more)) == 5
    assert {40, 80, 120} < set(more)
    with pytest.raises(InputError, match="can place only 0"):
        fitted.predict(np.ones(50), n_changes=1)


def test_a_known_change_is_found_though_it_is_not_significant():
    faint = np.random.default_rng(1).normal(np.repeat([0, 0.4], 100))
    assert AutoSegmenter().fit_predict(faint) == []
    assert len(AutoSegmenter().fit_predict(faint, 1)) == 1


@pytest.mark.parametrize("method", [*METHODS, ICPD(window=20)], ids=repr)
def test_a_clone_has_the_same_settings(method):
    twin = clone(method)
    assert twin is not method
    assert twin.get_params() == method.get_params()
    with pytest.raises(InputError, match="unknown setting"):
        twin.set_params(colour=1)


def test_in_a_pipeline():
    pipeline = make_pipeline(StandardScaler(), AutoSegmenter())
    assert pipeline.fit_predict(STAIRS[:, None]) == [40, 80, 120]
    assert pipeline.predict(STAIRS[:70, None]) == [40]
    assert np.bincount(pipeline[-1].segmentation_.labels).tolist() == [40, 30]


@pytest.mark.parametrize("method", METHODS[:2], ids=repr)
def test_results_have_times_kinds_and_sentences(method):
    found = method.segment(pump()["temp"].rename("<temp>"))
    (change,) = found.changes
    assert (change.time, change.kind, found.splits[0].kind) == (
        "2026-03-01T10:00:00Z",
        *["level"] * 2,
    )
    assert change.summary.startswith("<temp> rose")
    assert "&lt;temp&gt; rose" in found._repr_html_()


def test_newest_first_keeps_its_positions_and_tells_the_story_forwards():
    found = AutoSegmenter().segment(pump()["temp"][::-1])
    assert found.change_points == [100]
    assert found.changes == AutoSegmenter().segment(pump()["temp"]).changes


def test_a_frame_gives_the_commands_changes(tmp_path):
    plant().to_csv(tmp_path / "plant.csv", index=False)
    changes = segment(plant())
    assert changes["id"].tolist() == [each["id"] for each in printed(tmp_path / "plant.csv")]
    assert changes[["stream", "index", "time"]].values.tolist() == [["p2", STEP, TIMES[STEP]]]
    known = segment(pl.Series(STAIRS), ChangeForest("mean"), n_changes=2)
    assert known["index"].to_list() == [40, 120]


@pytest.mark.parametrize(
    ("flags", "rows"),
    [
        ("", [100, 200, 215, 300]),
        ("--min-size 8", [200, 215]),
        ("--direction down", [215]),
        ("--kind variance", []),
        ("--min-duration 30", [100, 300]),
        ("--min-duration 30m", [100, 300]),
        ("--cooldown 100", [100, 215]),
        ("--cooldown 3h", [100, 300]),
    ],
)
def test_the_rules(flags, rows, tmp_path):
    levels = np.repeat([0, 4, 14, 4, 9], [100, 100, 15, 85, 100])
    values = np.random.default_rng(0).normal(levels, 0.2)
    pl.DataFrame({"time": TIMES[:400].to_numpy(), "x": values}).write_csv(tmp_path / "x.csv")
    assert [each["index"] for each in printed(tmp_path / "x.csv", *flags.split())] == rows
