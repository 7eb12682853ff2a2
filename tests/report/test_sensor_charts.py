"""What the shared charts do for a live page, which the report does not use."""

import msgspec
import numpy as np
import pytest

from streamcpd.verdicts import Verdict
from streamcpd.web.assets import asset
from streamcpd.web.content import Band, sensor_content
from tests.report.support import START, changes, pixels, sensor


def plain(*arguments, **options):
    return msgspec.json.decode(msgspec.json.encode(sensor_content(*arguments, **options)))


@pytest.fixture
def tab(page):
    page.add_style_tag(content=asset("style.css"))
    page.add_script_tag(content=asset("streamcpd.js"))
    return page


def draw(tab, content):
    tab.evaluate("(it) => { window.charts = new SensorCharts(document.body, it) }", content)


def test_an_engineers_verdict_outranks_the_workers_and_a_move_is_marked(tab):
    first, second = found = changes(sensor(), 400, 1000)
    verdicts = [
        Verdict.on(second, "moved", "engineer", place=(1200, START + 1200)),
        Verdict.on(second, "retracted", "resegment"),
        Verdict.on(first, "retracted", "resegment"),
        Verdict.on(first, "confirmed", "engineer"),
        Verdict.on(first, "withdrawn", "engineer"),
    ]
    draw(tab, plain(sensor(), found, verdicts=verdicts))
    for colour, share in ("muted", 0.2), ("warning", 0.5), ("verdict", 0.6):
        assert np.median(pixels(tab, 0, colour)[:, 0]) == pytest.approx(share, abs=0.01)


def test_new_readings_extend_the_whole_view_and_leave_a_zoom_alone(tab):
    def view_after(rows):
        tab.evaluate("(it) => charts.update(it)", plain(sensor(rows=rows), []))
        return [end - START for end in tab.evaluate("[charts.view.from, charts.view.to]")]

    draw(tab, plain(sensor(rows=100), []))
    assert view_after(200) == [0, 199]
    tab.evaluate("(start) => charts.view.show(start + 20, start + 50)", START)
    assert view_after(300) == [20, 50]


def test_a_long_band_is_exact_near_an_alert_and_an_envelope_elsewhere():
    series, low = sensor(rows=60_000), np.random.default_rng(0).integers(0, 99, 60_000) * 1.0
    content = sensor_content(series, changes(series, 30_000), {"temp": Band(low, low, low + 1)})
    band = content["channels"][0]["band"]
    rows = np.frombuffer(band["rows"]["doubles"]).astype(int)
    lows = np.frombuffer(band["low"]["singles"], "<f4") + band["low"]["offset"]
    assert len(rows) < 4000 and set(range(29_700, 30_300)) <= set(rows)
    assert lows.tolist() == [block.min() for block in np.split(low, rows[1:])]
