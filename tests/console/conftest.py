import pytest

from tests.broker import broker  # noqa: F401
from tests.browser import browser, page  # noqa: F401
from tests.console.plant import running_plant


@pytest.fixture(scope="module")
def plant(broker, tmp_path_factory):  # noqa: F811
    with running_plant(broker, tmp_path_factory.mktemp("console")) as running:
        yield running
