"""This environment is also the one that tests the oldest dependencies that we claim to work."""

import subprocess
import sys
from importlib.metadata import version

from packaging.requirements import Requirement

from tests.support import ROOT


def test_each_dependency_is_at_its_lower_bound():
    printed = subprocess.check_output([sys.executable, ROOT / ".ci/floors"], text=True)
    # s3fs is released in step with fsspec, and its tests need a server that is not installed here.
    floors = [Requirement(line) for line in printed.split() if not line.startswith("s3fs")]
    assert len(floors) > 15
    assert not [str(each) for each in floors if version(each.name) not in each.specifier]
