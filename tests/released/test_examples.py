"""The Python examples of the released manual still run, and print what they did."""

from pathlib import Path

import pytest

from tests.manual.pages import blocks
from tests.manual.reader import Reader

EXAMPLES = Path(__file__).parent / "examples"
EXTENSIONS = EXAMPLES / "contributing.txt"
# What each of its diffs amounts to, given the line that it adds.
ADDITIONS = ("DETECTORS.update({%s})", "KERNELS.update({%s})", "FORMATS += (%s)")


@pytest.mark.parametrize("page", sorted({*EXAMPLES.iterdir()} - {EXTENSIONS}), ids=lambda p: p.stem)
def test_page(page, tmp_path):
    reader = Reader(tmp_path)
    examples = [block for block in blocks(page, "python") if not block.needs_gpflow]
    assert examples
    for block in examples:
        reader.follow(block)


def test_the_detector_kernel_and_format_that_a_user_added(tmp_path, monkeypatch):
    """They are added as each process starts. A patched copy of the source would compile anew."""
    start_up = ["from importlib import import_module"]
    for block in blocks(EXTENSIONS, "python"):
        (path := tmp_path / "added" / block.source_file).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(block.text)
        package = _module(Path(block.source_file).parent)
        start_up.append(f"import_module({package!r}).__path__.append({str(path.parent)!r})")
    for block, addition in zip(blocks(EXTENSIONS, "diff"), ADDITIONS, strict=True):
        header, *_, added = block.text.splitlines()
        module = _module(Path(header.removeprefix("--- ")).with_suffix(""))
        start_up.append(f"import_module({module!r}).{addition % added.removeprefix('+')}")
    (tmp_path / "start").mkdir()
    (tmp_path / "start/sitecustomize.py").write_text("\n".join(start_up))
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "start"), prepend=":")
    reader, commands = Reader(tmp_path, in_process=False), blocks(EXTENSIONS, "console")
    assert len(commands) == 3
    for block in commands:
        reader.follow(block)


def _module(path):
    return ".".join(path.parts).removesuffix(".__init__")
