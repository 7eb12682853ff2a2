import pytest

from streamcpd.report.html import write_report
from tests.browser import browser, page  # noqa: F401


@pytest.fixture
def show(page, tmp_path):  # noqa: F811
    """Open out.html, after writing it if there are arguments."""

    def open_report(*arguments, **options):
        if arguments:
            write_report(tmp_path / "out.html", *arguments, **options)
        page.goto((tmp_path / "out.html").as_uri())
        return page

    return open_report
