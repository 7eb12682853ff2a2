"""The report, in a real browser. The `page` fixture fails on any script error or request."""

import msgspec
import numpy as np
import pytest

from streamcpd.readings.series import Series
from streamcpd.report.evidence import Curve, RunLengths
from streamcpd.report.html import write_report
from streamcpd_offline.alerts import to_changes
from streamcpd_offline.segmentation import Segmentation, Split
from tests.browser import browser, page  # noqa: F401
from tests.support import streamcpd

# Where each pixel of a colour lies in a canvas: [x, y] as shares of the plotting area.
_PIXELS = """(canvas, colour) => {
  const { width, height } = canvas, found = [];
  const { data } = canvas.getContext("2d").getImageData(0, 0, width, height);
  for (let at = 0; at < width * height; at++) {
    const off = colour.reduce((sum, part, c) => sum + Math.abs(data[4 * at + c] - part), 0);
    const place = [((at % width) - 68) / (width - 80), at / width / height];
    if (off < 30 && data[4 * at + 3] > 100) found.push(place);
  }
  return found;
}"""
LINE, VIOLET = (51, 65, 85), (124, 58, 237)


@pytest.fixture
def show(page, tmp_path):  # noqa: F811
    def open_report(*arguments, **options):
        if arguments:
            write_report(tmp_path / "out.html", *arguments, **options)
        page.goto((tmp_path / "out.html").as_uri())
        return page

    return open_report


def pixels(tab, chart, colour):
    tab.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    return np.array(tab.locator("canvas").nth(chart).evaluate(_PIXELS, colour)).reshape(-1, 2)


def sensor(name="pump7", rows=2000, channel="temp"):
    values = np.where(np.arange(rows) < rows // 2, 20.5, 23.25)[:, None]
    return Series(name, (channel,), 1772359200.0 + np.arange(rows), values, clock=True)


def changes(series, *indices):
    found = Segmentation(len(series.times), [Split(index) for index in indices])
    return to_changes(series, found, "auto", joint=False)


def shown_rows(tab):
    return [
        int(word) for word in tab.inner_text("#range").replace(",", "").split() if word.isdigit()
    ]


def point(tab, share):
    box = tab.locator("canvas").first.bounding_box()
    tab.mouse.move(box["x"] + 68 + share * (box["width"] - 80), box["y"] + 80)


def drag(tab, start, stop):
    point(tab, start)
    tab.mouse.down()
    point(tab, stop)
    tab.mouse.up()


def test_shows_the_series_its_change_and_the_table(show):
    found = changes(sensor(), 1000)
    tab = show(
        [sensor()], found, details={found[0].id: {"p_value": 0.001, "interval": (998, 1003)}}
    )
    assert tab.inner_text("#summary") == "1 change in 2,000 rows of 1 sensor"
    assert "temp rose from 20.5 to 23.2" in tab.inner_text("tbody")
    assert "p value 0.001, interval 998 to 1003" in tab.inner_text("tbody")
    x, y = pixels(tab, 0, LINE).T
    assert y[x < 0.49].min() > 0.7 and y[x > 0.51].max() < 0.2
    assert np.median(pixels(tab, 0, (2, 132, 199))[:, 0]) == pytest.approx(0.5, abs=0.01)
    point(tab, 1)
    assert tab.inner_text(".chart-readout") == "2026-03-01 10:33:19 · 23.25"


def test_zooms_pans_and_resets(show):
    tab = show([sensor()], [])
    drag(tab, 0.25, 0.5)
    assert shown_rows(tab) == pytest.approx([500, 1000], abs=3)
    tab.keyboard.down("Shift")
    drag(tab, 0.7, 0.2)
    tab.keyboard.up("Shift")
    assert shown_rows(tab) == pytest.approx([750, 1250], abs=5)
    tab.keyboard.press("+")
    assert shown_rows(tab) == pytest.approx([875, 1125], abs=5)
    tab.locator("canvas").dblclick()
    assert shown_rows(tab) == [0, 1999]


def test_the_table_leads_to_another_sensors_change(show):
    first, second = sensor("a"), sensor("b", channel="flow")
    later = msgspec.structs.replace(changes(second, 1000)[0], index=6000, muted=True)
    tab = show([first, second], [*changes(first, 1000), later], first_indices={"b": 5000})
    tab.fill("#filter", "muted")
    tab.click("tbody tr.muted")
    assert tab.inner_text(".chart-title") == "flow"
    assert shown_rows(tab) == [5900, 6100]
    tab.click("#previous")
    assert tab.inner_text(".chart-title") == "temp"


def test_draws_both_kinds_of_evidence(show):
    rows = np.arange(2000)
    posterior = RunLengths("run length", rows, (rows % 1000)[:, None], np.ones((2000, 1)))
    gain = Curve("gain", rows, 1000.0 - np.abs(rows - 600))
    tab = show([sensor()], [], {("pump7", "temp"): [posterior], ("pump7", None): [gain]})
    assert tab.locator(".chart-title").all_inner_texts() == ["temp", "run length", "gain"]
    x, y = pixels(tab, 1, VIOLET).T
    assert y[(x > 0.47) & (x < 0.49)].max() < 0.2 < y[(x > 0.505) & (x < 0.52)].min()
    x, y = pixels(tab, 2, VIOLET).T
    assert x[y.argmin()] == pytest.approx(0.3, abs=0.02)


def test_a_million_rows_keep_every_reading(show, tmp_path):
    series = sensor(rows=1_000_000)
    series.values[250_000] = 99
    found = changes(series, *range(1000, 1_000_000, 1000))
    tab = show(
        [series], found, {("pump7", None): [Curve("gain", np.arange(10**6), series.values[:, 0])]}
    )
    assert (tmp_path / "out.html").stat().st_size < 8e6
    assert tab.locator("tbody tr").count() == 200
    tab.click("#more")
    assert tab.locator("tbody tr").count() == 400
    tab.click("tbody tr:nth-child(250)")
    for _ in range(8):
        tab.keyboard.press("+")
    point(tab, 0.5)
    assert tab.locator(".chart-readout").first.inner_text().endswith("· 99")


def test_a_users_text_stays_text(show):
    name = '</script><!--<img src=x onerror="document.title=1"> $title &amp; ü'
    series = sensor(name, channel=name)
    tab = show([series], changes(series, 1000), title=name)
    assert tab.title() == tab.inner_text(".chart-title") == tab.inner_text("tbody td") == name
    assert tab.locator("img").count() == 0


@pytest.mark.parametrize(
    "values", [[5.0], [np.nan] * 9, [1.0, np.nan, 3, np.nan], [1e300, -1e300, 0], [1e-300, 3e-300]]
)
def test_odd_series_are_drawn(show, values):
    times = np.arange(len(values)) ** 2.0
    tab = show([Series("s", ("v",), times, np.array(values)[:, None])], [])
    assert bool(len(pixels(tab, 0, LINE))) == np.isfinite(values).any()


@pytest.mark.parametrize("command", ["segment", "replay"])
def test_both_commands_write_it(show, tmp_path, command):
    values = np.random.default_rng(0).normal(size=600) + 9 * (np.arange(600) >= 400)
    np.savetxt(tmp_path / "s.csv", values, header="flow", comments="")
    assert streamcpd(command, tmp_path / "s.csv", "--report", tmp_path / "out.html").returncode == 0
    tab = show()
    assert "flow rose" in tab.inner_text("tbody")
    assert len(pixels(tab, 1, VIOLET)), "the evidence is missing"
