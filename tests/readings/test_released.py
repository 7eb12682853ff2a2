"""What the release read rightly keeps its names, row numbers and times, and so its alerts' ids."""

import json

import pytest

from tests.readings.generated import feed
from tests.readings.released import RECORD, STEPS, WAYS, digest, series_of


def is_renamed(shape, way):
    """The feeds that docs/messages.md lists under Upgrading."""
    is_listed = shape.layout in ("channels", "tags")
    if shape.layout == "both" or (is_listed and shape.label != "name"):
        return True
    return way == "file" and (is_listed or shape.layout == "long")


@pytest.mark.parametrize("way", WAYS)
def test_generated_feeds(way, tmp_path):
    compared = 0
    for seed, released in json.loads(RECORD.read_text())[way].items():
        messages, _, shape = feed(int(seed), STEPS)
        if not is_renamed(shape, way):
            assert digest(series_of(messages, way, tmp_path)) == released, messages[0]
            compared += 1
    assert compared > 20
