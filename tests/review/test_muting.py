import subprocess
import sys

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.feedback_support import Tally, carry_over
from streamcpd.change import Change, Regime
from streamcpd.engine.muting import Feedback, read_feedback
from streamcpd.errors import InputError


def alert(old=20.0, new=25.0, noise=1.0, later_noise=None, **fields):
    before = Regime(old, noise, 0.0)
    after = Regime(new, noise if later_noise is None else later_noise, 0.0)
    usual = {"stream": "pump", "channel": "temp", "kind": "level", "detected_index": 105}
    rest = {"schema": 1, "id": "a", "detector": "auto", "index": 100, "time": 100, "summary": ""}
    rest |= {"detected_time": None, "confidence": 1.0, "before": before, "after": after}
    return Change(**rest | usual | fields)


FEEDBACK = Feedback.learn(rejected=[alert()])


@pytest.mark.parametrize(
    "similar",
    [
        alert(new=25.6, later_noise=0.8),
        alert(old=70, new=75),
        alert(old=2000, new=2500, noise=100, stream="another"),
        alert(detected_index=None),
        alert(channel=None, channels=("temp", "rpm")),
    ],
)
def test_the_rejected_sort_is_muted_and_otherwise_unchanged(similar):
    assert FEEDBACK.apply(similar) == msgspec.structs.replace(similar, muted=True)


@pytest.mark.parametrize(
    "other",
    [
        alert(new=35),
        alert(new=15),
        alert(new=21),
        alert(later_noise=5),
        alert(later_noise=0, kind="stuck"),
        alert(channel="rpm"),
    ],
)
def test_a_sort_that_nobody_judged_is_never_muted(other):
    assert FEEDBACK.apply(other) is other


def test_where_answers_disagree_the_alert_stands():
    assert not Feedback.learn([alert()] * 2, [alert()]).mutes(alert())


def test_a_fall_back_to_normal_is_told_from_a_fall_below_it():
    feedback = Feedback.learn([alert(25, 20)], [alert(20, 15)])
    assert feedback.mutes(alert(25.2, 19.7))
    assert not feedback.mutes(alert(20.1, 15.3))


figures = st.floats(-1e150, 1e150)
spreads = st.floats(0, 1e150)


@given(figures, figures, spreads, spreads)
def test_any_rejected_alert_mutes_itself(old, new, noise, later_noise):
    extreme = alert(old, new, noise, later_noise)
    assert Feedback.learn([extreme, alert()]).mutes(extreme)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_file_gives_back_the_same_feedback(tmp_path, encoding):
    (tmp_path / "f").write_text(FEEDBACK.to_json().decode(), encoding)
    assert read_feedback(tmp_path / "f") == FEEDBACK


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (FEEDBACK.to_json().replace(b'"version": 1', b'"version": 2'), "version 2.*upgrade"),
        (FEEDBACK.to_json()[:-20], "not a feedback file"),
        (b'{"format": "streamcpd-review", "version": 1}', "not feedback; .*--save-feedback"),
        (b"\x80\x04\x95", "not a feedback file"),
        (b"", "not a feedback file"),
    ],
)
def test_another_file_is_explained(tmp_path, content, message):
    (tmp_path / "f").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_feedback(tmp_path / "f")


def test_muting_imports_nothing_heavy():
    heavy = {"numpy", "sklearn", "streamcpd_offline"}
    script = f"import sys, streamcpd.engine.muting; sys.exit(bool({heavy} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


@pytest.mark.parametrize("feed", ["load steps / noise bursts", "steps up / equal steps down"])
def test_twenty_answers_carry_over_to_the_second_half(tmp_path, feed):
    runs = [carry_over(feed, seed, tmp_path / str(seed)) for seed in (100, 101)]
    total = Tally(*np.sum(runs, axis=0))
    assert total.harmless >= 60
    assert total.faults >= 15
    assert total.harmless_muted >= 0.8 * total.harmless
    assert total.faults_muted <= 0.05 * total.faults
