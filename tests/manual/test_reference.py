"""The API reference has every public name, with each parameter described and an example.

test_examples.py runs the examples.
"""

import inspect
import pkgutil
import re

import griffe
import pytest

from tests.support import ROOT

PUBLIC_PACKAGES = "streamcpd", "streamcpd_offline", "streamcpd.gp.kernels"
SECTIONS = {"parameters", "other parameters", "attributes"}


def exports(package):
    return [f"{package}.{name}" for name in pkgutil.resolve_name(package).__all__]


def in_reference():
    text = "".join(page.read_text() for page in sorted((ROOT / "docs/reference").glob("*.md")))
    for path in re.findall(r"^::: (streamcpd\S*)", text, re.MULTILINE):
        yield from exports(path) if path in PUBLIC_PACKAGES else [path]


@pytest.fixture(scope="module")
def source():
    """The packages as the site's generator reads them."""
    loader = griffe.GriffeLoader(search_paths=[ROOT, ROOT / "offline"], docstring_parser="numpy")
    for package in ("streamcpd", "streamcpd_offline"):
        loader.load(package)
    return loader.modules_collection


def parameters(function):
    return set(inspect.signature(function).parameters) - {"self", "cls"}


def described(documented):
    """The names that a docstring's sections describe; for a class, also its documented fields."""
    sections = documented.docstring.parsed if documented.docstring else []
    entries = [each for part in sections if part.kind.value in SECTIONS for each in part.value]
    names = {entry.name.lstrip("*") for entry in entries if entry.description.strip()}
    if documented.is_class:
        names |= {name for name, field in documented.attributes.items() if field.docstring}
    return names


def faults(documented, actual):
    if not documented.docstring or ">>> " not in documented.docstring.value:
        yield "no example"
    for name in sorted(parameters(actual) - described(documented)):
        yield f"`{name}` is not described"
    for name, method in documented.members.items():
        # The site leaves out a method without a docstring. A short one may describe in prose.
        is_shown = method.is_function and method.docstring and not name.startswith("_")
        if is_shown and callable(function := getattr(actual, name)):
            named = described(method) | set(re.findall(r"`(\w+)", method.docstring.value))
            for missing in sorted(parameters(function) - named):
                yield f"`{missing}` of {name}() is not described"


@pytest.mark.parametrize("package", PUBLIC_PACKAGES)
def test_the_reference_has_every_exported_name(package):
    assert not set(exports(package)) - set(in_reference())


@pytest.mark.parametrize("path", list(in_reference()))
def test_parameters_are_described_and_there_is_an_example(path, source):
    assert not list(faults(source[path], pkgutil.resolve_name(path)))


def test_a_thin_docstring_is_a_failure():
    code = (
        'def f(a, b):\n    """Add.\n\n    Parameters\n    ----------\n    a\n        One.\n    """'
    )
    with griffe.temporary_visited_module(code, docstring_parser="numpy") as module:
        assert list(faults(module["f"], lambda a, b: 0)) == ["no example", "`b` is not described"]
