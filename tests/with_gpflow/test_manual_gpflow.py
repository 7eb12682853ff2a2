"""The manual's examples that need GPflow, each after the Python examples above it."""

import pytest

from tests.manual.pages import PAGES, blocks
from tests.manual.reader import Reader

WITH_GPFLOW = [page for page in PAGES if any(block.needs_gpflow for block in blocks(page))]


@pytest.mark.parametrize("page", WITH_GPFLOW, ids=lambda page: page.stem)
def test_page(page, tmp_path):
    examples, reader = blocks(page, "python"), Reader(tmp_path)
    last = max(number for number, block in enumerate(examples) if block.needs_gpflow)
    for block in examples[: last + 1]:
        reader.follow(block)
