"""The sdist and the wheel hold what they should. .ci/check-install installs them in full."""

import os
import shutil
import subprocess
import sys
import tarfile
import zipfile
from importlib.metadata import PathDistribution
from pathlib import Path

import pytest

from tests.support import ROOT

LITTER = ["shared/data/log.csv", "pump7.html", "streamcpd/__pycache__/scan.nbi", "dist/old.whl"]


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout


def build(source, target):
    run(sys.executable, "-m", "hatchling", "build", "-t", target, "-d", "../dist", cwd=source)
    (built,) = (source.parent / "dist").iterdir()
    return built


def files(folder):
    return {str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    """A copy of the project's files, with what work leaves lying among them."""
    copy = tmp_path_factory.mktemp("checkout") / "streamcpd"
    not_ours = (".git", ".venv*", ".*_cache", ".hypothesis", "__pycache__", "shared", "dist")
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(*not_ours))
    for name in LITTER:
        (copy / name).parent.mkdir(parents=True, exist_ok=True)
        (copy / name).touch()
    return copy


@pytest.fixture(scope="module")
def sdist(checkout, tmp_path_factory):
    """Unpacked."""
    folder = tmp_path_factory.mktemp("sdist")
    with tarfile.open(build(checkout, "sdist")) as archive:
        archive.extractall(folder, filter="data")
    return next(folder.iterdir())


@pytest.fixture(scope="module")
def wheel(sdist):
    return build(sdist, "wheel")


def test_the_sdist_can_be_tested_and_holds_no_litter(sdist):
    held = files(sdist)
    assert held >= {"LICENSE", "Makefile", ".ci/floors", "docs/install.md", "tests/conftest.py"}
    assert not held & set(LITTER)


def test_the_wheel_holds_both_packages_whole_and_nothing_else(checkout, wheel):
    sources = {f"streamcpd/{name}" for name in files(checkout / "streamcpd")} - set(LITTER)
    sources |= files(checkout / "offline")
    with zipfile.ZipFile(wheel) as archive:
        held = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert held == sources
    assert held >= {"streamcpd/py.typed", "streamcpd_offline/py.typed"}
    suffixes = {Path(name).suffix for name in held}
    assert suffixes == {".py", ".typed", ".toml", ".html", ".css", ".js", ".svg"}


def test_the_installed_wheel_runs(wheel, tmp_path):
    site = tmp_path / "site"
    pip = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--no-compile"]
    run(*pip, "--target", site, wheel)
    installed = PathDistribution(next(site.glob("*.dist-info")))
    assert installed.metadata["License-Expression"] == "Apache-2.0"
    assert "Apache License" in installed.read_text("licenses/LICENSE")

    # The dependencies are this environment's, and the detector is the one that compiles least.
    outside = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    where = "import streamcpd, streamcpd_offline as o; print(streamcpd.__file__, o.__file__)"
    assert run(sys.executable, "-c", where, **outside).count(str(site)) == 2
    assert {each.name for each in installed.entry_points} >= {"segment", "resegment", "review"}
    assert "review" in run(site / "bin/streamcpd", "--help", **outside)
    assert "water-main" in run(site / "bin/streamcpd", "demo", "--detector=river:ADWIN", **outside)
