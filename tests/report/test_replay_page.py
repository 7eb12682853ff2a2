import numpy as np

from streamcpd.engine.settings import EngineSettings
from streamcpd.readings.series import Series
from streamcpd.report.replay_page import write_replay_page
from tests.report.support import pixels


def test_a_joint_model_gives_each_channel_its_band_behind_a_detector_without_one(show, tmp_path):
    values = np.random.default_rng(0).normal([0, 50], 1, (200, 2))
    series = Series("pump", ("a", "b"), np.arange(200.0), values)
    fitted = {"centre": [0.0, 50.0], "scale": [1.0, 1.0]}
    settings = EngineSettings(detectors=("adaga", "nsgp"), parameters=fitted, joint=True)
    write_replay_page(tmp_path / "out.html", [series], [], settings, {})
    tab = show()
    assert len(pixels(tab, 0, "band")) and len(pixels(tab, 1, "band"))
