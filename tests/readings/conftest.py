import pytest

from tests.readings.logs import Folder


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path)
