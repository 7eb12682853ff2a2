"""Every example in the manual, in the help and in docstrings runs, and prints what it shows."""

import doctest
import json
from importlib import import_module

import msgspec
import pytest

from streamcpd.change import Change
from streamcpd.cli.service_options import service_settings
from streamcpd.engine.engine import Engine
from streamcpd.readings.messages import MessageDecoder
from tests.manual.pages import COMMANDS, PAGES, assert_shown, blocks, help_examples, is_patch
from tests.manual.reader import Reader
from tests.support import ROOT

TYPED = ("python", "sh", "console")
# Diagrams and samples of output, which cannot be run.
READ = ("", "text")
# tests/service/test_walk_through.py types this section into one shell.
WALK_THROUGH = "From nothing to a Prometheus alert"


def pages_with(*languages):
    # test_contributing.py follows a page that changes the source.
    pages = [page for page in PAGES if blocks(page, *languages) and not is_patch(page)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.stem)


def test_every_block_is_of_a_kind_that_is_tested():
    known = (*TYPED, *READ, "toml", "json", "diff")
    assert not [str(each) for page in PAGES for each in blocks(page) if each.language not in known]


@pages_with(*TYPED)
def test_page(page, tmp_path):
    reader = Reader(tmp_path)
    for block in blocks(page, *TYPED):
        # tests/with_gpflow runs those that need GPflow.
        if not block.needs_gpflow and block.section != WALK_THROUGH:
            reader.follow(block)


@pytest.mark.parametrize("command", COMMANDS)
def test_help(command, tmp_path):
    Reader(tmp_path).follow(help_examples(command))


@pages_with("toml")
def test_settings(page, tmp_path, monkeypatch):
    monkeypatch.setenv("STREAMCPD_SASL_PASSWORD", "dummy")
    name = "resegment" if page.stem == "resegment" else "run"
    required = {"run": ["--topic", "readings"], "resegment": ["--archive", "archive"]}[name]
    for block in blocks(page, "toml"):
        path = tmp_path / f"line{block.line}.toml"
        path.write_text(block.text)
        arguments = ["--config", str(path), "--brokers", "localhost:9092", *required]
        options = COMMANDS[name].make_context(name, arguments).params
        if name == "run":
            settings = service_settings(options)
            Engine(settings.engine)
            MessageDecoder(settings.messages)


@pages_with("json")
def test_json(page):
    for block in blocks(page, "json"):
        document = json.loads(block.text)
        if "detected_index" in document:
            assert json.loads(msgspec.json.encode(msgspec.convert(document, Change))) == document


def modules_with_examples():
    for root, package in [(ROOT, "streamcpd"), (ROOT / "offline", "streamcpd_offline")]:
        for path in sorted((root / package).rglob("*.py")):
            if ">>> " in path.read_text():
                yield ".".join(path.relative_to(root).with_suffix("").parts)


@pytest.mark.parametrize("module", list(modules_with_examples()))
def test_docstrings(module):
    failed, attempted = doctest.testmod(import_module(module))
    assert attempted and not failed


def test_output_that_differs_from_the_page_is_a_failure():
    assert_shown("rose  from ... to 23.1\n", "rose from 21.5 to 23.1")
    with pytest.raises(AssertionError, match="the page shows"):
        assert_shown("rose from ... to 23.1", "rose from 21.5 to 23.12")
