import errno
import os
from contextlib import closing

import pytest

from streamcpd.errors import InputError, StreamcpdError
from streamcpd_offline.review.journal import Answer, Journal
from tests.review.support import alerts, review_series

CHANGE = alerts(review_series("pümp"))[0]


def add(journal):
    journal.add(Answer(journal.next_number, "yes", CHANGE.index, CHANGE.time, CHANGE))


def numbers(path):
    with closing(Journal(path)) as journal:
        return [answer.number for answer in journal.answers]


@pytest.fixture
def path(tmp_path):
    with closing(Journal(tmp_path / "a.review")) as journal:
        add(journal)
        add(journal)
    return journal.path


def test_a_kill_at_any_byte_keeps_the_whole_answers_and_takes_more(path):
    whole = path.read_bytes()
    ends = [place for place, byte in enumerate(whole) if byte == 10][1:]
    for size in {*range(0, len(whole), 17), *ends, whole.index("ü".encode()) + 1}:
        path.write_bytes(whole[:size])
        with closing(Journal(path)) as journal:
            add(journal)
        assert numbers(path) == list(range(1, sum(end <= size for end in ends) + 2))


def test_an_answer_is_synced_before_it_counts_and_a_full_disk_loses_nothing(path, monkeypatch):
    def full(_):
        assert path.read_bytes().count(b"\n") == 4
        raise OSError(errno.ENOSPC, "No space left on device")

    with closing(Journal(path)) as journal:
        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", full)
            with pytest.raises(StreamcpdError, match=r"not saved .*No space"):
                add(journal)
        assert len(journal.answers) == 2
        add(journal)
    assert numbers(path) == [1, 2, 3]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b'"version":1', b'"version":2', "version 2.*upgrade"),
        (b'"number":1', b'"numb', "line 2 .* is damaged"),
        (b'{"format"', b"time,temp", "holds no review"),
    ],
)
def test_a_file_that_cannot_be_read_is_explained_and_left_alone(path, old, new, message):
    path.write_bytes(content := path.read_bytes().replace(old, new))
    with pytest.raises(InputError, match=message):
        Journal(path)
    assert path.read_bytes() == content


def test_a_file_that_an_editor_saved_is_still_read(path):
    path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n") + b"\r\n")
    assert numbers(path) == [1, 2]


def test_two_reviews_cannot_share_a_file(path):
    with closing(Journal(path)), pytest.raises(InputError, match="another review"):
        Journal(path)


def test_a_review_without_answers_leaves_no_file(tmp_path):
    Journal(tmp_path / "new.review").close()
    assert not list(tmp_path.iterdir())
