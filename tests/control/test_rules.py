import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.stats import betabinom, norm

from gr_bec_learn import Settings
from gr_bec_learn.control.rules import CalibratedRule
from gr_bec_learn.experiments.simulation_exact import expectation
from gr_bec_learn.theory import oracle_yield

HORIZON = 16_383


def calibrated(target, frames, erased):
    rule = CalibratedRule(target)
    rule.observe([(frames, erased)])
    return rule


@pytest.mark.parametrize(
    ("rule", "target", "error", "delivered"),
    [
        ("paper", 0.1, 0.1766, 9264),
        ("paper", 0.01, 0.0489, 10_583),
        ("paper", 0.001, 0.0146, 10_868),
        ("calibrated", 0.1, 0.0975, 10_099),
        ("calibrated", 0.01, 0.0096, 10_890),
        ("calibrated", 0.001, 0.0010, 10_833),
    ],
)
def test_exact_sums_match_those_computed_apart(rule, target, error, delivered):
    found = expectation(Settings(rule=rule, target_error=target, horizon=HORIZON), 0.3)
    assert found.block_error == approx(error, abs=5e-5)
    assert found.delivered == approx(delivered, abs=0.5)


@pytest.mark.parametrize("erasure_rate", [0.01, 0.05, 0.1, 0.2, 0.4, 0.5])
@pytest.mark.parametrize("target", [0.1, 0.01, 0.001])
def test_calibrated_meets_its_target(erasure_rate, target):
    found = expectation(Settings(target_error=target, horizon=HORIZON), erasure_rate)
    assert 0.8 * target < found.block_error < 1.1 * target


def test_optimised_windows_beat_the_papers_with_as_many_queries():
    def delivered(strategy, queries=None):
        settings = Settings(strategy=strategy, queries=queries, horizon=HORIZON)
        return expectation(settings, 0.3).delivered

    assert delivered("optimised", 5) > delivered("estimate-then-transmit")
    assert delivered("optimised", 5) > delivered("arithmetic", 5)
    assert delivered("optimised", 13) > delivered("geometric")
    assert delivered("geometric") > 0.965 * oracle_yield(0.3, HORIZON, 0.01)


@given(
    st.integers(1, 3000), st.integers(1, 10**6), st.floats(0, 1), st.sampled_from([0.3, 0.01, 1e-7])
)
def test_calibrated_is_the_beta_binomial_quantile(n, frames, share, target):
    erased = round(frames * share)
    chances = betabinom.pmf(np.arange(n + 1), n, frames - erased + 0.5, erased + 0.5)
    k = calibrated(target, frames, erased).dimension(n)
    assert chances[:k].sum() <= target * (1 + 1e-6)
    assert chances[: k + 1].sum() > target * (1 - 1e-6)


@given(st.integers(1, 10**5), st.floats(0, 1), st.sampled_from([0.3, 0.01, 1e-7]))
def test_calibrated_walks_to_the_same_answers(frames, share, target):
    rule = calibrated(target, frames, round(frames * share))
    assert rule.dimensions(70) == [rule.dimension(n) for n in range(1, 71)]


def test_calibrated_copes_with_a_vast_codeword():
    margin = norm.isf(0.01) * (0.21 * (1e-8 + 1e-12)) ** 0.5
    k = calibrated(0.01, 10**8, 3 * 10**7).dimension(10**12)
    assert 0.7 - k / 10**12 == approx(margin, rel=0.01)
