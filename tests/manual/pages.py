"""The manual as data: its pages, their fenced blocks, and the examples in each command's help."""

import re
import textwrap
from typing import NamedTuple

import click

from streamcpd.cli.main import main
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
COMMANDS = {
    name: main.get_command(click.Context(main), name)
    for name in main.list_commands(click.Context(main))
}

_FENCED = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
_SOURCE_FILE = re.compile(r"# ([\w/]+\.py)\n")


class Block(NamedTuple):
    path: str
    line: int
    """Of its first line of text."""
    language: str
    text: str
    section: str = ""
    """The heading above it."""
    output: str | None = None
    """What a `text` block right after it says that it prints."""

    @property
    def source_file(self):
        """The path in a first line such as `# streamcpd/new.py`, which makes the block a file."""
        named = _SOURCE_FILE.match(self.text)
        return named and named[1]

    @property
    def needs_gpflow(self):
        return self.language == "python" and bool(re.search(r'import gpflow|"tire"', self.text))

    def __str__(self):
        return f"{self.path}:{self.line}"


def blocks(page, *languages):
    """The blocks of `page` in these languages, or all of them."""
    text, found, end, section = page.read_text(), [], 0, ""
    for fence in _FENCED.finditer(text):
        line = text.count("\n", 0, fence.start(3)) + 1
        prose = text[end : fence.start()]
        section = [section, *re.findall(r"^#+ (.*)", prose, re.MULTILINE)][-1]
        block = Block(str(page), line, fence[2], textwrap.dedent(fence[3]), section)
        if block.language == "text" and found and prose.isspace():
            found[-1] = found[-1]._replace(output=block.text)
        else:
            found.append(block)
        end = fence.end()
    assert "```" not in _FENCED.sub("", text), f"{page} has a block that is not understood"
    return [block for block in found if not languages or block.language in languages]


def is_patch(page):
    """Whether `page` changes the source, so that its commands work only in a changed copy."""
    return bool(blocks(page, "diff"))


def help_examples(name):
    """The lines under "Example:" in a command's help, as a block."""
    examples = re.search(r"Examples?:\n((?: +\S.*\n?)+)", COMMANDS[name].help)
    assert examples, f"the help of `streamcpd {name}` has no example"
    return Block(f"streamcpd {name} --help", 1, "sh", textwrap.dedent(examples[1]))


def assert_shown(shown, printed):
    """The page's text is what was printed, but for spacing, and for `...`, which is anything."""
    parts = [re.escape(" ".join(part.split())) for part in shown.split("...")]
    matches = re.fullmatch(".*".join(parts), " ".join(printed.split()))
    assert matches, f"the page shows:\n{shown}\nbut this is printed:\n{printed}"
