from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from gr_bec_learn import InputError, Settings, theory
from gr_bec_learn.channels import TraceChannel, parse_channel
from gr_bec_learn.experiments.simulation import first_pattern, simulate
from gr_bec_learn.experiments.simulation_exact import expectation

IDEAL = Settings(code="ideal")
BEC = parse_channel("bec:0.3")


def inside(value, interval):
    """Within 1.5 times the 95% interval's reach: three standard errors."""
    low, high = interval
    return abs(value - (low + high) / 2) <= 0.75 * (high - low)


@pytest.mark.parametrize(
    "options", [{}, {"rule": "paper"}, {"window": 500, "max_codeword": 64}, {"rate": (8, 12)}]
)
def test_trials_average_to_the_exact_sums(options):
    settings = replace(IDEAL, horizon=2000, target_error=0.05, **options)
    result, exact = simulate(settings, BEC, 2000), expectation(settings, 0.3)
    assert inside(exact.delivered, result.delivered_interval)
    assert inside(exact.block_error, result.block_error_interval)
    assert result.queries == exact.queries
    assert result.regret == approx(theory.oracle_yield(0.3, 2000, 0.05) - result.delivered)


def test_intervals_cover_the_truth_nineteen_times_in_twenty():
    settings = replace(IDEAL, horizon=63, target_error=0.2)
    truth = expectation(settings, 0.3).delivered
    intervals = [
        simulate(replace(settings, seed=s), BEC, 20).delivered_interval for s in range(300)
    ]
    assert 0.9 < np.mean([low <= truth <= high for low, high in intervals]) < 0.99


def test_intervals_allow_for_a_failure_that_few_trials_do_not_show():
    result, exact = simulate(IDEAL, BEC, 5), expectation(replace(IDEAL, horizon=16_383), 0.3)
    assert result.block_error == 0
    assert result.block_error_interval == approx((0, (1 - 0.025**0.2) / 2), abs=1e-4)
    assert result.delivered_interval[0] < exact.delivered - 1000


@pytest.mark.parametrize("windows", [[1, 2, 4, 8, 16], [16, 500]])
def test_the_step_code_is_the_papers_model(windows):
    settings = Settings(code="step", rule="paper", target_error=0.5)
    result = simulate(settings, parse_channel("bec:0.5"), 5000, windows=windows)
    assert inside(theory.exact_windows_yield(0.5, windows, 0.5), result.delivered_interval)


@pytest.mark.parametrize(("n", "k", "trials"), [(100, 64, 2000), (100, 70, 1500), (1000, 695, 800)])
def test_the_binary_code_lies_between_the_bounds(n, k, trials):
    result = simulate(Settings(code="binary", rate=(k, n)), BEC, trials, windows=[n])
    lower, upper = theory.error_bounds(0.3, n, k)
    assert lower < result.block_error < upper
    ideal = simulate(Settings(code="ideal", rate=(k, n)), BEC, trials, windows=[n])
    assert result.erased == ideal.erased and result.block_error > ideal.block_error


def test_the_binary_code_reaches_long_codewords():
    last = simulate(Settings(code="binary"), BEC).windows[-1]
    assert last.frames == 8192 and last.delivered == last.source_symbols > 5000


@pytest.mark.parametrize(
    ("spec", "options"),
    [
        ("bec:0.3", {"target_error": 0.3}),
        ("burst:0.2,8", {"window": 256, "max_codeword": 64, "horizon": 6000}),
        ("bec:0.9", {"rule": "paper", "target_error": 0.5, "horizon": 4000}),
    ],
)
def test_reed_solomon_agrees_with_counting_frame_for_frame(spec, options):
    real, ideal = (
        simulate(Settings(code=code, seed=5, **options), parse_channel(spec))
        for code in ("rs", "ideal")
    )
    assert real.windows == ideal.windows
    assert real.block_error == ideal.block_error > 0


def test_random_linear_codes_are_nearly_ideal():
    real, ideal = (
        simulate(Settings(code=code, rate=(8, 12), horizon=3000), BEC) for code in ("rlnc", "ideal")
    )
    assert 0.98 * ideal.delivered < real.delivered <= ideal.delivered


def test_a_trace_sets_the_horizon_and_has_no_interval():
    pattern = np.arange(200_000) % 7 == 0
    result = simulate(IDEAL, TraceChannel(pattern), 2)
    assert [row.erased for row in result.windows] == [
        pattern[row.start : row.start + row.frames].sum() for row in result.windows
    ]
    assert sum(row.frames for row in result.windows) == len(pattern)
    assert result.delivered_interval is result.oracle is result.regret is None


def test_the_first_trial_meets_the_pattern_of_its_seed():
    settings = replace(IDEAL, seed=9)
    pattern = np.concatenate(list(first_pattern(settings, BEC)))
    assert np.array_equal(pattern, parse_channel("bec:0.3", 9).erasures(16_383))
    assert simulate(settings, BEC, 3).windows == simulate(IDEAL, TraceChannel(pattern)).windows


@pytest.mark.parametrize(
    ("options", "extra", "cause"),
    [
        ({}, {"trials": 0}, "trials"),
        ({}, {"windows": [4, 0]}, "windows"),
        ({"code": "step"}, {}, "bec:"),
        ({"horizon": 10**10}, {}, "horizon"),
        ({"horizon": 10**9, "window": 1}, {}, "codewords"),
        ({"rule": "frugal"}, {}, "files"),
    ],
)
def test_what_cannot_be_run_is_named(options, extra, cause):
    with pytest.raises(InputError, match=cause):
        simulate(replace(IDEAL, **options), parse_channel("burst:0.1,3"), **extra)
