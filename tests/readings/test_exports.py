"""The files in exports/ each hold one step. expected.json says where, and how they can mislead."""

import json
from pathlib import Path

import pytest

from tests.readings.test_replay import replay

EXPORTS = Path(__file__).parent / "exports"
EXPECTED = json.loads((EXPORTS / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_the_one_step_is_found_under_its_name_and_at_its_time(name):
    result, want = replay(EXPORTS / name), EXPECTED[name]
    alerts = [json.loads(line) for line in result.stdout.splitlines()]
    named = [a["time"] for a in alerts if want["channel"] in f"{a['stream']} {a['channel']}"]
    assert want["time"] in named
    if "or_note" in want:
        assert want["or_note"] in result.stderr
    else:
        assert len(alerts) == 1
