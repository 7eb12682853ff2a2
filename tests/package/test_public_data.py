"""A test that lacks its data skips and says why, but in CI it fails."""

import pytest

from tests.support import public_data


@pytest.mark.parametrize(("ci", "outcome"), [("", pytest.skip), ("true", pytest.fail)])
def test_missing_data(ci, outcome, monkeypatch):
    monkeypatch.setenv("CI", ci)
    with pytest.raises((pytest.skip.Exception, pytest.fail.Exception)) as raised:
        public_data("no-such-set")
    assert raised.type is outcome.Exception
    assert raised.match(r"no-such-set is not in .*docs/data\.md.*PUBLIC_DATA_DIR")
