import pytest

from streamcpd_offline.review.journal import Journal
from streamcpd_offline.review.loading import open_review
from tests.broker import broker  # noqa: F401
from tests.browser import browser, page  # noqa: F401
from tests.review.support import alerts, review_series


@pytest.fixture
def reopen(tmp_path):
    """Open a review on the test's answers file, after closing the one before."""
    opened = []

    def close():
        while opened:
            opened.pop()()

    def open_one(all_series=None, raised=None, **options):
        close()
        journal = Journal(tmp_path / "answers.review")
        opened.append(journal.close)
        raised = alerts(review_series()) if raised is None else raised
        review = open_review(all_series or [review_series()], raised, journal, **options)
        opened.append(review.learner.close)
        return review

    yield open_one
    close()
