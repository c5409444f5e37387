import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gr_bec_learn import InputError, Settings
from gr_bec_learn.control import Controller

LEARNING = ["paper", "calibrated", "tracking"]
counts = st.one_of(st.integers(0, 70), st.integers(0, 10**6)).flatmap(
    lambda n: st.tuples(st.just(n), st.one_of(st.just(n), st.integers(0, n)))
)


def informed(rule, erased=13, **options):
    controller = Controller(Settings(rule=rule, **options))
    for _ in range(10):
        controller.observe([(64, erased - 3), (64, erased + 3), (64, erased), (64, erased)])
    return controller


@pytest.mark.filterwarnings("error")
@given(
    st.sampled_from(LEARNING),
    st.sampled_from([1e-30, 0.01, 0.5, 0.999999]),
    st.lists(st.lists(counts, max_size=5), max_size=6),
    st.integers(1, 100_000),
    st.none() | st.integers(1, 5000),
)
def test_any_counts_give_sound_answers(rule, target, windows, frames, longest):
    controller = Controller(Settings(rule=rule, target_error=target, max_codeword=3000))
    for window in windows:
        controller.observe(window)
    assert controller.estimate is None or 0 <= controller.estimate <= 1
    codewords = controller.split(frames, longest)
    sizes = [n for _, n in codewords]
    assert sum(sizes) == frames and max(sizes) <= min(3000, longest or 3000, min(sizes) + 1)
    assert all(type(k) is int and 0 <= k <= n for k, n in set(codewords))
    lengths = controller.lengths(40)
    assert all(k <= n <= 40 for k, n in enumerate(lengths, 1))
    assert list(lengths) == sorted(lengths)
    assert 50 <= controller.frames_for(50, 400) <= 400


@pytest.mark.parametrize("rule", ["paper", "calibrated"])
def test_the_first_window_is_a_pilot(rule):
    controller = Controller(Settings(rule=rule))
    controller.observe([(0, 0)])
    assert controller.estimate is None
    assert controller.split(100) == [(0, 100)]


def test_before_any_counts_a_stream_goes_by_the_guess():
    def most(guess):
        return len(Controller(Settings(erasure_guess=guess).for_stream()).lengths(255))

    assert 30 < most(0.3) < 64 * 0.7 < most(0.05) < 64


@pytest.mark.parametrize("rule", LEARNING)
def test_the_three_questions_have_one_answer(rule):
    controller = informed(rule)
    ((k, _),) = controller.split(64)
    lengths = controller.lengths(64)
    assert len(lengths) == k
    assert controller.frames_for(k, 1000) == pytest.approx(lengths[-1], abs=rule == "tracking")
    assert 16_000 / 0.8 < controller.frames_for(16_000, 60_000) < 16_000 / 0.72
    assert controller.frames_for(100, 110) == 110


@pytest.mark.parametrize("rule", LEARNING)
def test_the_worst_receiver_decides_until_it_is_forgotten(rule):
    controller, good, bad = informed(rule), informed(rule), Controller(Settings(rule=rule))
    controller.observe([(64, 30)] * 4, "far")
    bad.observe([(64, 30)] * 4)

    def answers(of):
        return of.estimate, of.split(64), of.lengths(64), of.frames_for(20, 500)

    assert answers(controller) == answers(bad) != answers(good)
    controller.forget("far")
    assert answers(controller) == answers(good)


def test_the_fixed_rule_never_exceeds_its_rate():
    controller = Controller(Settings(rate=(8, 12)))
    controller.observe([(12, 6)])
    assert controller.estimate == 0.5
    assert controller.split(29) == [(8, 12), (8, 12), (3, 5)]
    assert controller.split(20, longest=10) == [(6, 10), (6, 10)]
    assert controller.lengths(64) == (2, 3, 5, 6, 8, 9, 11, 12)
    assert controller.frames_for(100, 1000) == 150


@pytest.mark.parametrize("count", [(5, 6), (5, -1), (-1, 0)])
def test_impossible_counts_are_refused_and_teach_nothing(count):
    controller = Controller(Settings())
    with pytest.raises(InputError, match="cannot have been erased"):
        controller.observe([(10, 1), count])
    assert controller.estimate is None


def test_a_stream_starts_without_scipy():
    program = """
import sys
from gr_bec_learn import Settings
from gr_bec_learn.control import Controller
controller = Controller(Settings().for_stream())
controller.lengths(64), controller.observe([(64, 9)]), controller.lengths(64)
sys.exit("scipy" in sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", program], timeout=60).returncode == 0
