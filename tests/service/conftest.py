import pytest

from tests.broker import broker  # noqa: F401
from tests.service.rig import Rig


@pytest.fixture
def rig(broker, tmp_path):  # noqa: F811
    with Rig(broker, tmp_path) as rig:
        yield rig
