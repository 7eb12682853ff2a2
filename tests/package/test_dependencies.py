"""pyproject.toml declares what is imported, no more and no less, and in versions that work."""

import ast
import sys
import tomllib

import pytest
from packaging.requirements import Requirement

from streamcpd.errors import StreamcpdError
from streamcpd.gp.from_gpflow import import_gpflow
from tests.support import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = PROJECT["optional-dependencies"]
BOUNDED = [*PROJECT["dependencies"], *EXTRAS["avro"], *EXTRAS["dask"], *EXTRAS["s3"]]
FOR_USERS = [*BOUNDED, *EXTRAS["gpflow"]]

# zoneinfo loads the first, fsspec the second, and TensorFlow the third.
LOADED_BY_OTHERS = {"tzdata", "s3fs", "ml-dtypes"}


def imported():
    for path in [*(ROOT / "streamcpd").rglob("*.py"), *(ROOT / "offline").rglob("*.py")]:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.module


def test_what_is_imported_is_declared_and_nothing_else():
    modules = {name.partition(".")[0] for name in imported()} - sys.stdlib_module_names
    modules -= {"streamcpd", "streamcpd_offline"}
    used = {name.replace("_", "-").replace("sklearn", "scikit-learn") for name in modules}
    assert used | LOADED_BY_OTHERS == {Requirement(each).name for each in FOR_USERS}


def test_every_dependency_has_a_lower_bound():
    for each in BOUNDED:
        assert ">=" in [bound.operator for bound in Requirement(each).specifier], each


@pytest.mark.parametrize(("python", "works"), [("3.11", True), ("3.12", True), ("3.13", False)])
def test_the_gpflow_extra_installs_gpflow_or_says_why_not(python, works):
    requirements = map(Requirement, EXTRAS["gpflow"])
    chosen = [each for each in requirements if each.marker.evaluate({"python_version": python})]
    assert ("gpflow" in [each.name for each in chosen]) == works
    assert any("needs-python-3-11-or-3-12" in str(each) for each in chosen) != works


def test_without_gpflow_the_message_names_the_extra_and_the_pythons(monkeypatch):
    monkeypatch.setitem(sys.modules, "gpflow", None)
    with pytest.raises(StreamcpdError, match=r"Python 3\.11 and 3\.12.*\[gpflow\]"):
        import_gpflow()
