import numpy as np
import pytest

from benchmarks.icpd_support import reply
from streamcpd import Detector
from streamcpd.errors import InputError
from streamcpd_offline import ICPD, ChangeForest

TRUTH = [200, 400, 600]


@pytest.fixture
def x():
    return np.random.default_rng(1).normal(size=800) + np.repeat([0, 6, 0, 6], 200)


def review(session, truth, window=20, most=1000):
    asked = []
    while len(asked) < most and (query := session.next_query()) is not None:
        asked.append(query)
        session.answer(query, reply(truth, query, window))
    return asked


def test_questions_run_out_without_repeating_and_leave_the_truth(x):
    original = x.copy()
    session = ICPD(window=20).start(x)
    asked = review(session, TRUTH)
    assert session.next_query() is None
    assert len(asked) == len(set(asked))
    assert session.change_points == TRUTH
    assert {type(index) for index in asked + session.change_points} == {int}
    np.testing.assert_array_equal(x, original)


@pytest.mark.parametrize("initial", ["glr", "rulsif", "auto", "changeforest", "river:PageHinkley"])
def test_each_named_start_finds_clear_changes(x, initial):
    found = ICPD(window=20, initial=initial).start(x).change_points
    assert {reply(TRUTH, index, 20) for index in found} >= set(TRUTH)


def test_a_start_may_be_a_detector_a_method_alerts_or_a_list(x):
    detector = Detector()
    for initial in (detector, ChangeForest(), Detector().update_many(x), np.array(TRUTH)):
        found = ICPD(window=20, initial=initial).start(x).change_points
        assert {reply(TRUTH, index, 20) for index in found} >= set(TRUTH)
    assert detector.to_bytes() == Detector().to_bytes()


def test_the_least_certain_candidate_is_asked_first(x):
    session = ICPD(window=20, initial=[100, *TRUTH]).start(x)
    assert session.next_query() == session.candidates[0]
    assert abs(session.next_query() - 100) <= 20
    assert (np.diff(session.certainty(session.candidates)) >= 0).all()


def test_changes_that_the_start_missed_are_the_first_long_shots(x):
    session = ICPD(window=20, initial=[200]).start(x)
    review(session, TRUTH, most=3)
    assert session.change_points == TRUTH


def test_a_quiet_series_is_not_littered_with_candidates_unless_asked():
    x = np.random.default_rng(0).normal(size=10_000) + np.repeat([0, 3], 5000)
    assert 1 <= len(ICPD(window=30).start(x).change_points) <= 2
    assert len(ICPD(window=30, all_peaks=True).start(x).change_points) > 30


def test_the_svm_learns_every_r_answers_and_keeps_them(x):
    session = ICPD(window=20, initial=[100, *TRUTH], retrain_every=2).start(x)
    before = session.certainty([100, 200])
    session.answer(200, None)
    session.skip(500)
    assert (session.certainty([100, 200]) == before).all()
    session.add(700)
    assert session.certainty([200])[0] < before[1] / 10
    assert 700 in session.change_points
    assert all(abs(index - 200) > 20 for index in session.change_points)


def test_retraining_can_be_left_to_the_caller(x):
    session = ICPD(window=20, retrain_every=1).start(x)
    session.auto_retrain = False
    session.answer(200, None)
    assert session.certainty([200])[0] > 0.5
    session.retrain()
    assert session.certainty([200])[0] < 0.1


def test_undo_restores_every_earlier_state(x):
    session, states = ICPD(window=20, retrain_every=2).start(x), []
    for _ in range(5):
        states.append((session.next_query(), session.change_points))
        review(session, TRUTH, most=1)
    while states:
        session.undo()
        assert (session.next_query(), session.change_points) == states.pop()
    with pytest.raises(InputError, match="no answer to undo"):
        session.undo()


def test_a_skipped_candidate_stays_but_is_not_asked_again(x):
    session = ICPD(window=20).start(x)
    query, points = session.next_query(), session.change_points
    session.skip(query)
    assert session.change_points == points
    assert abs(session.next_query() - query) > 20


def test_a_far_move_settles_both_places_and_a_second_answer_replaces_the_first(x):
    session = ICPD(window=20, initial=TRUTH).start(x)
    session.answer(200, 300)
    assert [index for index in session.change_points if index < 350] == [300]
    session.answer(300, 305)
    assert session.confirmed == [305]
    session.answer(305, None)
    assert session.confirmed == []


def test_series_of_any_width_and_unit_share_a_session(x):
    wide = np.column_stack([np.zeros(800), 1e6 + 1e-3 * x[::-1]])
    session = ICPD(window=20).start(x, wide)
    truth = TRUTH + [800 + index for index in TRUTH]
    assert {reply(truth, index, 20) for index in session.change_points} >= set(truth)
    assert session.offsets == [0, 800, 1600]
    assert session.locate(1000) == (1, 200)


def test_an_answer_does_not_reach_into_the_next_series(x):
    session = ICPD(window=20, initial=[820]).start(x, x[180:])
    (candidate,) = session.candidates
    session.answer(799, None)
    assert session.candidates == [candidate]


@pytest.mark.parametrize(("scale", "offset"), [(1e-150, 0), (1e150, 0), (-1, 1e6)])
def test_the_unit_does_not_matter(x, scale, offset):
    found = ICPD(window=20).start(scale * x + offset).change_points
    np.testing.assert_allclose(found, ICPD(window=20).start(x).change_points, atol=1)


def test_empty_rows_count_in_indices_but_not_in_windows(x):
    sparse = np.full(3 * len(x), np.nan)
    sparse[::3] = x
    expected = [3 * index for index in ICPD(window=20).start(x).change_points]
    session = ICPD(window=20).start(sparse)
    assert session.change_points == expected
    session.add(len(sparse) - 1)
    assert session.change_points == [*expected, len(sparse) - 1]


@pytest.mark.parametrize("initial", ["glr", "rulsif", []])
def test_a_constant_series_has_nothing_to_ask(initial):
    session = ICPD(initial=initial).start(np.full(100, 3.0))
    assert (session.next_query(), session.change_points) == (None, [])


def test_a_noiseless_step_and_the_shortest_series():
    assert ICPD(window=10).start(np.repeat([0.0, 1.0], 100)).change_points == [100]
    assert ICPD(window=10, initial=[10]).start(np.arange(21.0) ** 2).next_query() in (10, 11)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda x: ICPD(window=400).start(x), "too large .* 800 readings .* at most 399"),
        (lambda x: ICPD().start(x, x[:20]), "too large for series 1"),
        (lambda x: ICPD().start([]), "give a longer series"),
        (lambda x: ICPD().start(x * np.nan), "0 readings"),
        (lambda x: ICPD().start(), "no series"),
        (lambda x: ICPD(window=1), "window is 1"),
        (lambda x: ICPD(initial="glrr"), "did you mean 'glr'"),
        (lambda x: ICPD(initial=5), "list of indices"),
        (lambda x: ICPD(initial=[900]).start(x), "starting point is 900, which is outside"),
        (lambda x: ICPD().start(x).answer(200, 800), "answer is 800, which is outside .* 799"),
        (lambda x: ICPD().start(x).answer(-1, None), "query is -1"),
        (lambda x: ICPD().start(x).answer(200, True), "index of a row"),
        (lambda x: ICPD().start(x, x).add(800), "first row of a series"),
    ],
)
def test_bad_input_is_explained(x, attempt, message):
    with pytest.raises(InputError, match=message):
        attempt(x)
