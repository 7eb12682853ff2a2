"""The contributor's page is right: each extension is one new file and one line, and it works."""

import shutil
import subprocess
import sys

import pytest

from tests.manual.pages import blocks
from tests.manual.reader import Reader
from tests.support import ROOT

PAGE = ROOT / "docs/contributing.md"


def add_line(source, diff):
    header, *lines = diff.splitlines(keepends=True)
    path = source / header.removeprefix("--- ").strip()
    assert [line[0] for line in lines if line[0] != " "] == ["+"], "one line is all it may take"
    before = "".join(line[1:] for line in lines if line[0] == " ")
    assert path.read_text().count(before) == 1, f"{path} no longer has this once:\n{before}"
    path.write_text(path.read_text().replace(before, "".join(line[1:] for line in lines)))


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A copy of the package with the page's files and lines, which new processes import."""
    source = tmp_path_factory.mktemp("source")
    caches = shutil.ignore_patterns("__pycache__")  # Other tests are writing there.
    shutil.copytree(ROOT / "streamcpd", source / "streamcpd", ignore=caches)
    for block in blocks(PAGE, "python"):
        assert not (source / block.source_file).exists()
        (source / block.source_file).write_text(block.text)
    for block in blocks(PAGE, "diff"):
        add_line(source, block.text)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(source), prepend=":")
        yield source


def test_the_commands_use_what_was_added(source, tmp_path):
    assert len(blocks(PAGE, "python")) == len(blocks(PAGE, "diff")) == 3
    reader = Reader(tmp_path, in_process=False)
    for block in blocks(PAGE, "sh", "console"):
        reader.follow(block)


def test_the_new_detector_conforms(source):
    for name in ("conftest.py", "detectors/test_conformance.py"):
        shutil.copy(ROOT / "tests" / name, source)
    command = [sys.executable, "-m", "pytest", "-q", "test_conformance.py", "-k", "cusum"]
    result = subprocess.run(command, cwd=source, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout
