"""The page in headless Chromium, against the real command."""

import csv
import json

from msgspec.structs import replace

from streamcpd.engine.muting import read_feedback
from tests.browser import chart_x
from tests.review.support import alerts, review_series, running, write_log

SENSOR, CHANNEL = "<script>document.title='run'</script><img src=x>", "=1+1"


def wait_for_answers(page, count):
    page.locator("#status", has_text=f"{count} answer").wait_for()


def marker(page):
    return int(page.inner_text("#where").split("row ")[1])


def click_chart(page, parent, share):
    """Click `share` of the way along a chart's plot."""
    canvas = page.locator(f"{parent} canvas")
    canvas.click(position={"x": chart_x(canvas, share), "y": 60})


def download(page, label):
    with page.expect_download() as started:
        page.get_by_role("link", name=label).click()
    return started.value.path()


def test_answer_move_undo_kill_resume_and_export(page, tmp_path):
    arguments = write_log(tmp_path, SENSOR, CHANNEL)
    with running(tmp_path, *arguments) as (process, url):
        page.goto(url)
        page.locator("#heading", has_text=f"{SENSOR} · {CHANNEL}").wait_for()
        first = marker(page)
        page.keyboard.press("ArrowRight")
        page.keyboard.press("ArrowRight")
        assert page.inner_text("#yes-label") == "Yes, 2 rows later"
        page.keyboard.press("y")
        wait_for_answers(page, 1)

        second = marker(page)
        click_chart(page, "#close-up", 0.45)
        clicked = marker(page)
        assert abs(clicked - (second - 15)) <= 1
        page.click("#yes")
        wait_for_answers(page, 2)

        third = marker(page)
        page.keyboard.press("y")
        wait_for_answers(page, 3)
        page.keyboard.press("u")
        wait_for_answers(page, 2)
        assert marker(page) == third
        page.click("#no")
        wait_for_answers(page, 3)

        fourth = marker(page)
        process.kill()
        process.wait()
        page.keyboard.press("y")
        page.locator("#problem", has_text="has stopped").wait_for()

    with running(tmp_path, *arguments) as (_, url):
        page.goto(url)
        wait_for_answers(page, 3)
        assert page.locator("#recent b").all_inner_texts() == ["No", "Moved", "Moved"]
        assert marker(page) == fourth
        page.keyboard.press("s")
        wait_for_answers(page, 4)

        click_chart(page, "#overview", 0.1)
        page.locator("#yes", has_text="Add it here").wait_for()
        added = marker(page)
        assert abs(added - 150) <= 3
        page.keyboard.press("Enter")
        wait_for_answers(page, 5)

        expected = sorted([first + 2, clicked, fourth, added])
        exported = [json.loads(line) for line in download(page, "Alerts").read_text().splitlines()]
        assert [(each["stream"], each["index"]) for each in exported] == [
            (SENSOR, index) for index in expected
        ]
        rows = list(csv.DictReader(download(page, "CSV").read_text().splitlines()))
        assert [int(row["index"]) for row in rows] == expected
        assert {row["channel"] for row in rows} == {"'=1+1"}
        (rejected,) = alerts(review_series(SENSOR, CHANNEL), [third])
        assert read_feedback(download(page, "Feedback")).mutes(rejected)
        assert page.title() == "streamcpd review"
        assert page.locator("body script, main img").count() == 0


def test_the_keyboard_alone_reaches_every_series_and_mark_and_the_end(page, tmp_path):
    rows = [f"{t},{t * 7 % 5 + 20 * (t >= 50)},{t * 3 % 7}" for t in range(100)]
    (tmp_path / "two.csv").write_text("\n".join(["time,a,b", *rows]))
    (tmp_path / "none.jsonl").touch()
    (tmp_path / "list.csv").write_text("channel,index\na,50\n")
    arguments = ["two.csv", "--alerts", "none.jsonl", "--start", "list.csv", "--window", "20"]
    with running(tmp_path, *arguments) as (_, url):
        page.goto(url)
        page.locator("#heading", has_text="two · a").wait_for()
        page.keyboard.press("y")
        wait_for_answers(page, 1)
        for count in range(2, 20):
            if page.inner_text("#reason") == "All done":
                break
            page.keyboard.press("n")
            wait_for_answers(page, count)
        assert page.inner_text("#heading") == "Nothing is left to ask"

        page.keyboard.press("]")
        page.locator("#series [aria-current=true]", has_text="two · b").wait_for()
        page.keyboard.press(".")
        page.locator("#reason", has_text="You rejected this").wait_for()
        page.keyboard.press("y")
        page.locator("#counts .confirmed", has_text="2").wait_for()


def test_an_alert_is_shown_in_its_own_words_with_its_codes_escaped(page, tmp_path):
    sensor = "pump\u202e"
    arguments = write_log(tmp_path, sensor)
    raised = [
        replace(alert, summary=f"as sent for {alert.index}\x1b", severity="critical")
        for alert in alerts(review_series(sensor))
    ]
    (tmp_path / "raised.jsonl").write_bytes(b"\n".join(alert.to_json() for alert in raised))
    with running(tmp_path, *arguments) as (_, url):
        page.goto(url)
        page.locator("#heading", has_text=r"pump\u202e").wait_for()
        words = rf"as sent for {marker(page)}\x1b"
        assert page.inner_text("#summary .words") == words
        assert page.inner_text("#summary .badge") == "critical"
        page.keyboard.press("y")
        wait_for_answers(page, 1)
        assert page.inner_text("#recent .wide") == words
        rows = csv.DictReader(download(page, "CSV").read_text().splitlines())
        assert {row["stream"] for row in rows} == {r"pump\u202e"}
