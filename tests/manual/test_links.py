"""The manual's links lead somewhere, and every page can be reached from the README."""

import re

import pytest

from tests.manual.pages import PAGES

README = PAGES[0]


def links(page):
    """The target and the anchor of each link within the repository."""
    found = re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text())
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


def anchors(page):
    """Those of its headings, as GitHub makes them, and of its entries in the API reference."""
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    slugs = {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}
    return slugs.union(re.findall(r"^::: (\S+)", page.read_text(), re.MULTILINE))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in links(page):
        assert target.exists(), target
        assert not anchor or anchor in anchors(target), f"{target}#{anchor}"


def test_the_readme_links_to_every_page():
    linked = {target for target, _ in links(README)}
    assert not [page.name for page in PAGES[1:] if page.resolve() not in linked]
