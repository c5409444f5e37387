"""The formulas against values computed apart from this project, and at their extremes."""

import math
from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from gr_bec_learn import InputError, theory


def doubling(power):
    return [2**i for i in range(power)]


@pytest.mark.parametrize(
    ("inputs", "bounds"),
    [
        ((0.3, 100, 55), (0.000351244, 0.00370009)),
        ((0.3, 100, 60), (0.00871564, 0.0413972)),
        ((0.3, 100, 70), (0.374947, 0.615837)),
        ((0.5, 2000, 950), (0.0107433, 0.0152073)),
    ],
)
def test_error_bounds(inputs, bounds):
    assert theory.error_bounds(*inputs) == approx(bounds, rel=5e-6)


@given(st.floats(0, 1), st.integers(1, 60), st.floats(0, 1))
def test_error_bounds_equal_their_sums_term_by_term(rate, n, share):
    spare = n - share * n
    chances = [math.comb(n, t) * rate**t * (1 - rate) ** (n - t) for t in range(n + 1)]
    lower = sum(chance * max(0, 1 - 2 ** (spare - t)) for t, chance in enumerate(chances))
    upper = sum(chance * min(1, 2 ** (t - spare)) for t, chance in enumerate(chances))
    assert theory.error_bounds(rate, n, share * n) == approx((lower, upper), abs=1e-12)


def test_oracle():
    assert theory.oracle_rate(0.3, 16_383, 0.01) == approx(0.691671, abs=5e-7)
    assert theory.oracle_yield(0.3, 16_383, 0.01) == approx(16_383 * 0.691671 * 0.99, abs=0.01)


@pytest.mark.parametrize(
    ("inputs", "length"),
    [
        ((0.5, 10**3, 0.5), 56.2),
        ((0.5, 10**4, 0.5), 255.8),
        ((0.5, 10**5, 0.5), 1176.7),
        ((0.5, 10**6, 0.5), 5438.9),
        ((0.3, 10**5, 0.01), 1832.4),
    ],
)
def test_best_pilot_length(inputs, length):
    assert theory.best_pilot_length(*inputs) == approx(length, abs=0.05)


def test_yields_of_estimate_then_transmit():
    assert theory.pilot_yield(0.5, 10**4, 256, 0) == approx(2314.52, abs=0.005)
    assert theory.exact_pilot_yield(0.5, 10**4, 255, 0) == approx(2314.40, abs=0.005)
    assert theory.exact_pilot_yield(0.5, 10**4, 256, 0) == approx(2436.00, abs=0.005)


def test_best_backoff():
    backoff = theory.best_backoff(0.5, 256)
    assert backoff == approx(0.060600, abs=5e-7)
    assert theory.error_for_backoff(0.5, 256, backoff) == approx(0.026239, abs=5e-7)
    assert theory.backoff_for_error(0.5, 256, 0.026239) == approx(backoff, abs=1e-6)
    assert theory.exact_pilot_error(0.5, 256, backoff) == approx(0.026239, abs=0.002)


def test_joint_optimum():
    best = theory.joint_optimum(0.5, 10**4)
    assert best.pilot_length == approx(502.7, abs=0.05)
    assert (best.block_error, best.backoff) == approx((0.017780, 0.046872), abs=5e-7)
    assert best.delivered == approx(4217.68, abs=0.005)


@pytest.mark.parametrize(("power", "regret"), [(10, 15.5), (14, 61.7), (17, 174.4), (20, 493.2)])
def test_geometric_regret(power, regret):
    delivered = theory.exact_windows_yield(0.5, doubling(power), 0.5)
    assert theory.regret(delivered, 0.5, 2**power - 1, 0.5) == approx(regret, abs=0.05)


@pytest.mark.parametrize(("rate", "target"), [(0.5, 0.5), (0.3, 0.01)])
def test_regret_grows_with_the_powers_two_thirds_and_one_half(rate, target):
    powers = range(12, 31, 2)
    horizons = [2**power - 1 for power in powers]

    def slope(plans):
        regrets = [
            theory.regret(theory.windows_yield(rate, plan, target), rate, sum(plan), target)
            for plan in plans
        ]
        return np.polyfit(np.log(horizons), np.log(regrets), 1)[0]

    pilots = {horizon: theory.best_pilot_length(rate, horizon, target) for horizon in horizons}
    assert slope([n, horizon - n] for horizon, n in pilots.items()) == approx(2 / 3, abs=0.05)
    assert slope(map(doubling, powers)) == approx(1 / 2, abs=0.05)


@pytest.mark.parametrize("power", [10, 20, 30])
@pytest.mark.parametrize(("rate", "target"), [(0.5, 0.5), (0.3, 0.01)])
def test_geometric_bounds_hold_to_a_few_symbols(rate, target, power):
    lower, upper = theory.geometric_yield_bounds(rate, 2**power - 1, target)
    assert lower < theory.windows_yield(rate, doubling(power), target) < upper + 5


def test_yield_bounds_equal_a_sum_of_error_bounds():
    sums = np.zeros(2)
    for erased in range(21):
        k = 180 * max(0, 1 - erased / 20 - 0.07)
        chance = math.comb(20, erased) * 0.3**erased * 0.7 ** (20 - erased)
        sums += chance * k * (1 - np.array(theory.error_bounds(0.3, 180, k)[::-1]))
    assert theory.pilot_yield_bounds(0.3, 200, 20, 0.07) == approx(tuple(sums))


def test_exact_sums_at_a_million_frames_agree_with_the_closed_form():
    place = 0.3, 10**6, 8001, 0.012
    lower, upper = theory.pilot_yield_bounds(*place)
    assert lower < upper < lower * 1.0001
    assert [lower, theory.exact_pilot_yield(*place)] == approx(
        [theory.pilot_yield(*place)] * 2, rel=1e-3
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rate", [0, 5e-324, 1e-9, 0.5, 1 - 1e-9, 1])
@pytest.mark.parametrize("horizon", [1, 2, 10**9, 10**15])
@pytest.mark.parametrize("target", [1e-300, 0.5, 1 - 1e-12])
def test_every_result_stays_in_range_at_the_extremes(rate, horizon, target):
    link = rate, horizon, target
    pilot = theory.best_pilot_length(*link)
    backoff = theory.backoff_for_error(rate, pilot, target)
    assert 1 <= pilot <= horizon
    assert 0 <= theory.oracle_rate(*link) <= 1
    assert 0 <= theory.error_for_backoff(rate, pilot, backoff) <= 1
    short = rate, min(horizon, 1000), min(horizon, 10), backoff
    for delivered in (
        theory.pilot_yield(rate, horizon, pilot, backoff),
        theory.joint_optimum(rate, horizon).delivered,
        *theory.geometric_yield_bounds(*link),
        theory.exact_pilot_yield(*short),
        *theory.pilot_yield_bounds(*short),
    ):
        assert 0 <= delivered <= horizon
    windows = theory.optimised_windows(*link, 3)
    assert sum(windows) == horizon and min(windows) >= 1 and len(windows) <= 4


def test_channels_without_randomness():
    assert theory.oracle_rate(0, 100, 0.01) == 1 and theory.oracle_rate(1, 100, 0.01) == 0
    for formula in (theory.pilot_yield, theory.exact_pilot_yield):
        assert formula(0, 100, 1, 0) == 99 and formula(1, 100, 1, 0) == 0
    assert theory.error_bounds(1, 10, 1) == (0.5, 1)


@pytest.mark.parametrize("queries", [1, 2, 3])
def test_optimised_windows_match_a_search_of_every_placement(queries):
    def delivered(windows):
        return theory.windows_yield(0.3, windows, 0.1)

    every = (
        [end - start for start, end in pairwise([0, *ends, 40])]
        for ends in combinations(range(1, 40), queries)
    )
    found = theory.optimised_windows(0.3, 40, 0.1, queries, step=True)
    assert delivered(found) == approx(max(map(delivered, every)), abs=0.05)


def test_one_optimised_query_is_the_best_pilot():
    pilot, _ = theory.optimised_windows(0.3, 10**12, 0.01, 1, step=True)
    assert pilot == approx(theory.best_pilot_length(0.3, 10**12, 0.01), rel=1e-4)


def test_queries_that_would_do_harm_are_left_unused():
    assert len(theory.optimised_windows(0.3, 16_383, 0.01, 1000)) < 30


@pytest.mark.parametrize(
    ("formula", "inputs", "cause"),
    [
        (theory.oracle_rate, (30, 100, 0.1), "erasure rate"),
        (theory.oracle_rate, (math.nan, 100, 0.1), "erasure rate"),
        (theory.oracle_rate, (0.3, 0, 0.1), "frames"),
        (theory.oracle_rate, (0.3, 100, 0), "target error"),
        (theory.error_bounds, (0.3, 10, 11), "k must"),
        (theory.error_bounds, (0.3, 10.5, 1), "whole"),
        (theory.pilot_yield, (0.3, 100, 101, 0), "pilot length"),
        (theory.exact_pilot_yield, (0.3, 100, 10, math.inf), "back-off"),
        (theory.windows_yield, (0.3, [1, 0], 0.1), "window"),
        (theory.optimised_windows, (0.3, 100, 0.1, -1), "queries"),
    ],
)
def test_bad_arguments_are_named(formula, inputs, cause):
    with pytest.raises(InputError, match=cause):
        formula(*inputs)
