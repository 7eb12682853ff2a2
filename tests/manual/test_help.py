"""`--help` is quick and complete, and the manual names only flags that exist."""

import re
import subprocess
import sys
import tomllib

import click
import pytest

from tests.manual.pages import COMMANDS, PAGES, help_examples
from tests.support import ROOT, streamcpd

# Anything else outside the standard library counts as heavy.
LIGHT = {"streamcpd", "streamcpd_offline", "click", "msgspec", "typing_extensions"}

IMPORTS_OF_HELP = """
import sys
before = set(sys.modules)
from streamcpd.cli.main import main
for command in [[], *([name] for name in sys.argv[1:])]:
    assert main([*command, "--help"], standalone_mode=False) == 0
loaded = {name for name in sys.modules.keys() - before if hasattr(sys.modules[name], "__file__")}
print(*{name.partition(".")[0] for name in loaded} - sys.stdlib_module_names, file=sys.stderr)
"""


def options(name):
    return [each for each in COMMANDS[name].params if isinstance(each, click.Option)]


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-c", IMPORTS_OF_HELP, *COMMANDS]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert result.stdout.count("Usage:") == 1 + len(COMMANDS)
    assert "click" in result.stderr.split()
    assert not set(result.stderr.split()) - LIGHT


def test_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert streamcpd("--version").stdout.split()[-1] == version


@pytest.mark.parametrize("name", COMMANDS)
def test_the_example_in_a_commands_help_uses_it(name):
    assert f"streamcpd {name}" in help_examples(name).text


@pytest.mark.parametrize("name", COMMANDS)
def test_every_flag_is_explained_in_the_help_or_the_manual(name):
    manual = set(re.findall(r"--[\w-]+", " ".join(page.read_text() for page in PAGES)))
    unexplained = [each for each in options(name) if each.hidden or not each.help]
    assert not [each.opts for each in unexplained if not manual & set(each.opts)]


@pytest.fixture(scope="module")
def flags():
    """The commands', and those of the scripts that the manual describes."""
    scripts = [*ROOT.glob("benchmarks/*.py"), *ROOT.glob("deploy/*.py"), ROOT / ".ci/check-install"]
    found = {"--help", "--version"}
    found.update(re.findall(r'"(--[\w-]+)"', "".join(path.read_text() for path in scripts)))
    return found.union(*(o.opts + o.secondary_opts for name in COMMANDS for o in options(name)))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_flags_in_a_pages_prose_exist(page, flags):
    prose = re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)
    ours = [text for text in prose.split("`")[1::2] if text.startswith(("--", "streamcpd "))]
    assert not [flag for flag in re.findall(r"--\w[\w-]*", " ".join(ours)) if flag not in flags]
