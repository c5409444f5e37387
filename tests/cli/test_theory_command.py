import pytest
from programs import run, run_json
from pytest import approx


def test_the_plan():
    link = "--erasure-rate", 0.3, "--horizon", "1e5", "--target-error", 0.01, "--queries", 4
    plan = run_json("theory", *link)
    assert plan["pilot_length"] == approx(1832.4, abs=0.05)
    assert plan["backoff"] == approx(2.326348 * (0.21 / 1832.4) ** 0.5, rel=1e-4)
    assert plan["oracle_rate"] == approx(0.7 - 2.326348 * (0.21 / 1e5) ** 0.5)
    assert plan["strategies"]["optimised"]["regret"] < plan["strategies"]["arithmetic"]["regret"]
    assert "1,832.4" in run("theory", *link).stdout


@pytest.mark.parametrize("rate", [0, 1])
def test_channels_without_randomness(rate):
    assert run_json("theory", "--erasure-rate", rate, "--horizon", "1e9")["oracle_rate"] == 1 - rate


@pytest.mark.parametrize(
    ("rate", "horizon", "cause"),
    [(30, 9, "erasure rate"), ("nan", 9, "erasure"), (0.3, 0, "horizon")],
)
def test_bad_input(rate, horizon, cause):
    done = run("theory", "--erasure-rate", rate, "--horizon", horizon)
    assert done.returncode == 2 and cause in done.stderr and len(done.stderr.splitlines()) == 1
