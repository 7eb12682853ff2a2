"""A sensor with one step, and ways to read and work a chart."""

import numpy as np

from streamcpd.readings.series import Series
from streamcpd_offline.alerts import to_changes
from streamcpd_offline.segmentation import Segmentation, Split
from tests.browser import chart_x

START = 1772359200.0  # 2026-03-01 10:00 UTC
VIOLET = "#7c3aed"

# Where each pixel of a colour lies in a chart's plot: [x, y] as shares of its width and height.
_PIXELS = """async (canvas, colour) => {
  for (const _ of "123") await new Promise(requestAnimationFrame);
  const hex = getComputedStyle(canvas).getPropertyValue(`--${colour}`) || colour;
  const parts = [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
  const { width, height } = canvas, found = [];
  const { data } = canvas.getContext("2d").getImageData(0, 0, width, height);
  for (let at = TOP * width; at < (height - BOTTOM) * width; at++) {
    const off = parts.reduce((sum, part, c) => sum + Math.abs(data[4 * at + c] - part), 0);
    const place = [((at % width) - LEFT) / (width - LEFT - RIGHT), at / width / height];
    if (off < 20 && data[4 * at + 3] > 30) found.push(place);
  }
  return found;
}"""


def sensor(name="pump7", rows=2000, channel="temp"):
    values = np.where(np.arange(rows) < rows // 2, 20.5, 23.25)[:, None]
    return Series(name, (channel,), START + np.arange(rows), values, clock=True)


def changes(series, *indices):
    found = Segmentation(len(series.times), [Split(index) for index in indices])
    return to_changes(series, found, "auto", joint=False)


def pixels(tab, chart, colour):
    """`colour` is a variable of the style sheet, or #rrggbb."""
    return np.array(tab.locator("canvas").nth(chart).evaluate(_PIXELS, colour)).reshape(-1, 2)


def shown_rows(tab):
    words = tab.inner_text("#range").replace(",", "").split()
    return [int(word) for word in words if word.isdigit()]


def ticks(tab, start, end):
    """The texts of about four ticks between two times in UTC."""
    script = "(ends) => timeTicks(...ends.map(toSeconds), 4, true).map(([, text]) => text)"
    return tab.evaluate(script, [f"{start}Z", f"{end}Z"])


def point(tab, share, click=False):
    canvas = tab.locator("canvas").first
    canvas.scroll_into_view_if_needed()
    box = canvas.bounding_box()
    (tab.mouse.click if click else tab.mouse.move)(box["x"] + chart_x(canvas, share), box["y"] + 80)


def drag(tab, start, stop):
    point(tab, start)
    tab.mouse.down()
    point(tab, stop)
    tab.mouse.up()
