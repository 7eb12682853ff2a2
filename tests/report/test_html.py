"""The report, in a real browser. The `page` fixture fails on any script error or request."""

import numpy as np
import pytest
from msgspec.structs import replace

from streamcpd.readings.series import Series
from streamcpd.report.evidence import Curve, RunLengths
from streamcpd.web.content import Band, Span
from tests.report.support import (
    START,
    VIOLET,
    changes,
    drag,
    pixels,
    point,
    sensor,
    shown_rows,
    ticks,
)


def test_shows_the_series_its_change_and_the_table(show):
    found = changes(sensor(), 1000)
    tab = show(
        [sensor()], found, details={found[0].id: {"p_value": 0.001, "interval": (998, 1003)}}
    )
    assert tab.inner_text("#summary") == "1 change in 2,000 rows of 1 sensor"
    assert "temp rose from 20.5 to 23.2" in tab.inner_text("tbody")
    assert "p value 0.001, interval 998 to 1003" in tab.inner_text("tbody")
    x, y = pixels(tab, 0, "line").T
    assert y[x < 0.49].min() > 0.7 and y[x > 0.51].max() < 0.2
    assert np.median(pixels(tab, 0, "warning")[:, 0]) == pytest.approx(0.5, abs=0.01)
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
    later = replace(changes(second, 1000)[0], index=6000, muted=True)
    tab = show([first, second], [*changes(first, 1000), later], first_indices={"b": 5000})
    tab.select_option("#scope", "all")
    tab.fill("#filter", "muted")
    tab.click("tbody tr")
    assert tab.inner_text(".chart-title") == "flow"
    assert shown_rows(tab) == [5850, 6150]


def test_draws_both_kinds_of_evidence(show):
    rows = np.arange(2000)
    posterior = RunLengths("run length", rows, (rows % 1000)[:, None], np.ones((2000, 1)))
    gain = Curve("gain", rows, 1000.0 - np.abs(rows - 600))
    tab = show([sensor()], [], {("pump7", "temp"): [posterior], ("pump7", None): [gain]})
    assert tab.locator("canvas").count() == 1
    for fold in tab.locator(".evidence summary").all():
        fold.click()
    tab.locator("canvas").nth(2).wait_for()
    assert tab.locator(".chart-title").all_inner_texts() == ["temp", "run length", "gain"]
    x, y = pixels(tab, 1, VIOLET).T
    assert y[(x > 0.47) & (x < 0.49)].max() < 0.3 < y[(x > 0.505) & (x < 0.52)].min()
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
    tab.click(".more-rows")
    assert tab.locator("tbody tr").count() == 400
    tab.click("tbody tr:nth-child(250)")
    for _ in range(8):
        tab.keyboard.press("+")
    point(tab, 0.5)
    assert tab.locator(".chart-readout").first.inner_text().endswith("· 99")


def test_a_users_text_stays_text_and_its_codes_are_escaped(show):
    markup = '</script><!--<img src=x onerror="document.title=1"> $title &amp; ü'
    name, shown = markup + "\u202e\x1b\n\U000e0041", markup + r"\u202e\x1b\n\U000e0041"
    series = sensor(name, channel=name)
    tab = show([series, sensor()], changes(series, 1000), title=name)
    assert tab.title() == tab.inner_text(".chart-title") == tab.text_content("td.name") == shown
    assert tab.inner_text(".overview-name span") == shown
    assert tab.locator("img").count() == 1  # the icon
    tab.hover(".cell.warning")
    texts = tab.evaluate(
        """[...document.querySelectorAll("body :not(script, :has(*))")]
           .map((each) => each.textContent + each.title + each.ariaLabel).join()"""
    )
    assert not {"\u202e", "\x1b", "\U000e0041"} & set(texts)


@pytest.mark.parametrize(
    "values", [[5.0], [np.nan] * 9, [1.0, np.nan, 3, np.nan], [1e300, -1e300, 0], [1e-300, 3e-300]]
)
def test_odd_series_are_drawn(show, values):
    times = np.arange(len(values)) ** 2.0
    tab = show([Series("s", ("v",), times, np.array(values)[:, None])], [])
    assert bool(len(pixels(tab, 0, "line"))) == np.isfinite(values).any()


def test_draws_the_band_and_the_labels_and_leaves_an_outage_empty(show):
    series = sensor()
    series.times[1000:] += 2000
    level = series.values[:, 0]
    bands = {"pump7": {"temp": Band(level, level - 0.5, level + 1)}}
    label = Span(START + 3000, START + 3400, "label")
    for colour, drawn in ("line", None), ("band", bands):
        tab = show([series], [], bands=drawn, labels={"pump7": [label]})
        x, _ = pixels(tab, 0, colour).T
        assert x.min() < 0.01 and x.max() > 0.99 and not ((x > 0.26) & (x < 0.74)).any()
    x, _ = pixels(tab, 0, "label").T
    assert (x.min(), x.max()) == pytest.approx((0.75, 0.85), abs=0.01)
    point(tab, 0)
    assert tab.inner_text(".chart-readout").endswith("20.5 (expected 20 to 21.5)")


def test_times_that_go_back_are_drawn_in_the_order_of_their_rows(show):
    series = sensor()
    series.times[500:] -= 3600
    tab = show([series], changes(series, 1000))
    assert np.median(pixels(tab, 0, "warning")[:, 0]) == pytest.approx(0.5, abs=0.01)


def plant():
    """Three sensors: with no alert, with a warning, and with a warning and a later critical one."""
    quiet, mild, bad = sensor("quiet"), sensor("mild"), sensor("bad")
    early, late = changes(bad, 400, 1000)
    found = [*changes(mild, 1000), early, replace(late, severity="critical", summary="the worst")]
    return [quiet, mild, bad], found


def test_the_overview_and_the_table_put_the_worst_first(show):
    tab = show(*plant())
    assert tab.locator(".overview-name span").all_inner_texts() == ["bad", "mild", "quiet"]
    lane, cell = (
        tab.locator(each).first.bounding_box() for each in (".overview-cells", ".cell.critical")
    )
    assert cell["x"] - 1 <= lane["x"] + lane["width"] / 2 <= cell["x"] + cell["width"] + 1
    assert tab.locator("tbody .badge").all_inner_texts() == ["critical", "warning"]
    tab.get_by_role("button", name="time").click()
    assert tab.locator("tbody .badge").all_inner_texts() == ["warning", "critical"]

    tab.locator(".overview-row", has_text="mild").locator(".warning").click()
    assert "temp rose" in tab.inner_text("#chosen")
    assert tab.locator("tbody .name").all_text_contents() == ["mild"]
    assert shown_rows(tab) == [850, 1150]


def test_a_mark_selects_its_alert_and_next_keeps_to_the_sensor(show):
    tab = show(*plant())
    assert "the worst" in tab.inner_text("#chosen")
    point(tab, 0.2, click=True)
    assert tab.inner_text("#chosen .badge") == tab.inner_text("tr.chosen .badge") == "warning"
    visited = []
    for _ in range(3):
        tab.click("#next")
        visited.append((tab.input_value("#sensor").split()[0], sum(shown_rows(tab)) // 2))
    assert visited == [("bad", 1000), ("bad", 400), ("bad", 1000)]


def test_the_sensor_alert_zoom_and_zone_survive_a_reload(show):
    tab = show(*plant(), zone="europe/berlin")
    assert tab.inner_text("tbody .time") == "2026-03-01 11:16:40"
    tab.get_by_role("button", name="mild").click()
    tab.click("#next")
    drag(tab, 0.4, 0.8)
    rows = shown_rows(tab)
    tab.select_option(".zone", "America/New_York")
    tab.reload()
    assert (tab.input_value("#sensor").split()[0], shown_rows(tab)) == ("mild", rows)
    assert tab.inner_text("tr.chosen .time") == "2026-03-01 05:16:40"


@pytest.mark.parametrize(
    ("zone", "start", "end", "expected"),
    [
        ("UTC", "2026-03-01T10:00:07", "2026-03-01T10:33:19", "1 Mar 10:10|10:20|10:30"),
        ("Asia/Kolkata", "2026-03-01T16:10", "2026-03-01T19:50", "1 Mar 22:00|23:00|2 Mar|01:00"),
        ("Europe/Berlin", "2026-10-24T23:30", "2026-10-25T02:30", "25 Oct 02:00|02:00|03:00"),
        (
            "Europe/Berlin",
            "2026-03-27T12:00",
            "2026-03-30T23:00",
            "28 Mar 2026|29 Mar|30 Mar|31 Mar",
        ),
        ("UTC", "2025-10-17T03:00", "2026-02-11T00:00", "Nov 2025|Dec|Jan 2026|Feb"),
        ("UTC", "1871-01-01T00:00", "1970-01-01T00:00", "1900|1950"),
    ],
)
def test_ticks_are_round_in_the_chosen_zone(show, zone, start, end, expected):
    tab = show([sensor()], [], zone=zone)
    assert "|".join(ticks(tab, start, end)) == expected


def test_many_channels_fold_away_until_their_alert_is_chosen(show):
    names = tuple("abcdefgh")
    one = sensor()
    series = Series("pump7", names, one.times, one.values.repeat(8, axis=1), clock=True)
    found = [replace(changes(one, 1000)[0], id=name, channel=name) for name in "cdefh"]
    tab = show([series], found)
    assert tab.locator(".chart-title:visible").all_inner_texts() == list("cdef")
    assert tab.inner_text(".more-channels summary") == "4 more channels, 1 with alerts"
    tab.locator("tbody tr").last.click()
    assert tab.locator(".chart-title:visible").all_inner_texts() == list("hcde")


def test_a_phone_shows_the_whole_sentence(show):
    tab = show(*plant())
    tab.set_viewport_size({"width": 360, "height": 700})
    for place in ("#chosen .sentence", "tbody .words"):
        box = tab.locator(place).first.bounding_box()
        assert box["x"] >= 0 and box["width"] > 250 and box["x"] + box["width"] <= 360
    assert tab.evaluate("document.documentElement.scrollWidth") <= 360
