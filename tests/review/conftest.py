import pytest

from streamcpd_offline.review.journal import Journal
from streamcpd_offline.review.opening import open_review
from tests.broker import broker  # noqa: F401
from tests.browser import browser, page  # noqa: F401
from tests.review.support import alerts, track


@pytest.fixture
def reopen(tmp_path):
    """Open a review on the test's answers file, after closing the one before."""
    opened = []

    def close():
        while opened:
            opened.pop()()

    def open_one(tracks=None, raised=None, **options):
        close()
        journal = Journal(tmp_path / "answers.review")
        opened.append(journal.close)
        raised = alerts(track()) if raised is None else raised
        review = open_review(tracks or [track()], raised, journal, **options)
        opened.append(review.learner.close)
        return review

    yield open_one
    close()
