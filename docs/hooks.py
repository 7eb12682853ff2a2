"""MkDocs hooks, so that the same Markdown works in the repository and on the site.

The README becomes the home page, a file outside docs/ that a page links to gets a page that shows
it, and the commands' page gets their help.
"""

import logging
import os
import re
from pathlib import Path

import click
from mkdocs.structure.files import File, InclusionLevel

from streamcpd.cli.main import main

DOCS = Path(__file__).resolve().parent
ROOT = DOCS.parent
README = ROOT / "README.md"

_LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")
_FETCHED = re.compile(r"<(?:script|link|img|iframe)\b[^>]*?\b(?:src|href)=\"((?:https?:)?//[^\"]+)")
_log = logging.getLogger("mkdocs.hooks")


def on_files(files, config):
    sources = [README, *(Path(page.abs_src_path) for page in files.documentation_pages())]
    linked = {
        (source.parent / link).resolve()
        for source in sources
        for link in _LINK.findall(source.read_text())
    }
    files.append(File.generated(config, "index.md", content=README.read_text()))
    # A link to what does not exist gets no page, so MkDocs reports it.
    for path in sorted(linked):
        if path.exists() and _place(path).startswith("files/"):
            options = {"content": _listing(path), "inclusion": InclusionLevel.NOT_IN_NAV}
            files.append(File.generated(config, _place(path), **options))


def on_page_markdown(markdown, page, **_):
    place = page.file.src_uri
    if place.startswith("files/"):
        return markdown
    if place == "reference/commands.md":
        markdown += "".join(_help_sections())
    folder = ROOT if place == "index.md" else (DOCS / place).parent

    def on_site(link):
        target = (folder / link[0]).resolve()
        return os.path.relpath(_place(target), Path(place).parent) if target.exists() else link[0]

    return _LINK.sub(on_site, markdown)


def on_post_page(output, page, **_):
    for address in _FETCHED.findall(output):
        _log.warning("%s would fetch %s from another host", page.file.src_uri, address)


def _place(path):
    """Where a file of the repository is among the site's sources."""
    if path == README:
        return "index.md"
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    return f"files/{path.relative_to(ROOT).as_posix()}.md"


def _help_sections():
    group = main.make_context("streamcpd", [], resilient_parsing=True, terminal_width=84)
    for name in main.list_commands(group):
        context = click.Context(main.get_command(group, name), group, name)
        yield f"\n## {name}\n\n```text\n{context.get_help()}\n```\n"


def _listing(path):
    """A page with the text of a file, or of each file in a folder."""
    parts = ["---\nsearch: {exclude: true}\n---", f"# {path.relative_to(ROOT)}"]
    for file in sorted(filter(Path.is_file, path.iterdir())) if path.is_dir() else [path]:
        if file != path:
            parts.append(f"## {file.name}")
        parts.append(f"````{file.suffix[1:] or 'text'}\n{file.read_text()}````")
    return "\n\n".join(parts)
