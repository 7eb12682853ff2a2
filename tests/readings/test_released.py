"""What the release read rightly keeps its names, row numbers and times, and so its alerts' ids."""

import json

import pytest

from tests.readings.generated import feed
from tests.readings.released import KEYS, RECORD, STEPS, WAYS, digest, filled, series_of, templates

RELEASED = json.loads(RECORD.read_text())
TEMPLATES = templates()


def expected(name, way):
    """Where a file and its messages differed, the service's names hold, since state is by them."""
    return RELEASED[name].get("without a key" if way == "file" else way, RELEASED[name].get(way))


@pytest.mark.parametrize("template", TEMPLATES["as released"])
def test_an_ordinary_feed_is_read_as_it_was(template, tmp_path):
    for way in WAYS:
        assert digest(series_of(filled(template), way, tmp_path)) == RELEASED[template][way], way


@pytest.mark.parametrize("template", TEMPLATES["as released, with a key"])
def test_a_keyed_feed_is_read_as_it_was(template, tmp_path):
    found = series_of(filled(template), "with a key", tmp_path)
    assert digest(found) == RELEASED[template]["with a key"]


@pytest.mark.parametrize("template", [each for section in TEMPLATES.values() for each in section])
def test_basic_naming_is_that_of_the_release(template, tmp_path):
    for way in KEYS:
        found = series_of(filled(template), way, tmp_path, naming="basic")
        assert digest(found) == RELEASED[template][way], way


@pytest.mark.parametrize("way", WAYS)
def test_generated_feeds(way, tmp_path):
    by_default = 0
    for seed in (name for name in RELEASED if name.isdigit() and way in RELEASED[name]):
        messages, _, shape = feed(int(seed), STEPS)
        is_listed = shape.layout in ("channels", "tags")
        needs_basic = shape.layout == "both" or (is_listed and shape.label != "name")
        if way == "file" and shape.layout == "long" and "without a key" not in RELEASED[seed]:
            continue  # Its lines are now numbered as messages, whose numbers were not recorded.
        settings = {"naming": "basic"} if needs_basic else {}
        found = series_of(messages, way, tmp_path, **settings)
        assert digest(found) == expected(seed, way), messages[0]
        by_default += not needs_basic
    assert by_default > 30
