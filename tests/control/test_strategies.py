from itertools import accumulate, islice, pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gr_bec_learn import InputError, Settings
from gr_bec_learn.control.strategies import window_lengths, windows_within
from gr_bec_learn.settings import STRATEGIES


def within(**options):
    return list(windows_within(Settings(**options).for_simulation()))


@given(st.sampled_from(STRATEGIES), st.integers(1, 100_000), st.integers(1, 20))
def test_a_window_ends_at_the_horizon_and_more_follow(strategy, horizon, queries):
    settings = Settings(strategy=strategy, horizon=horizon, queries=queries).for_simulation()
    lengths = list(islice(window_lengths(settings), 420))
    assert len(lengths) == 420 and min(lengths) >= 1
    assert horizon in accumulate(lengths)


def test_the_papers_windows():
    assert within(horizon=16_383) == [2**power for power in range(14)]
    arithmetic = within(strategy="arithmetic", horizon=16_383)
    assert len(arithmetic) == 14 and arithmetic[0] == 1
    assert {b - a for a, b in pairwise(arithmetic)} <= {179, 180, 181}
    assert within(strategy="estimate-then-transmit", horizon=10**5) == [1832, 98_168]
    options = {"horizon": 10**4, "erasure_guess": 0.5, "target_error": 0.5}
    assert within(strategy="estimate-then-transmit", **options) == [256, 9744]


@pytest.mark.parametrize("strategy", ["arithmetic", "optimised"])
@pytest.mark.parametrize("queries", [1, 5, 13])
def test_a_budget_of_queries_is_used(strategy, queries):
    assert len(within(strategy=strategy, queries=queries, horizon=16_383)) == queries + 1


def test_periodic_windows_go_on_without_a_horizon():
    assert list(islice(window_lengths(Settings(window=7).for_stream()), 3)) == [7, 7, 7]


@pytest.mark.parametrize("strategy", ["estimate-then-transmit", "arithmetic", "optimised"])
def test_a_plan_needs_a_horizon(strategy):
    with pytest.raises(InputError, match="horizon"):
        window_lengths(Settings(strategy=strategy, queries=3))
