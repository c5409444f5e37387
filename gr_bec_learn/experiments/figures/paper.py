"""The paper's five plots, with its parameters.

With no back-off at an erasure rate of one half, an even number of counted frames can give a rate
of exactly the capacity, which the step approximation lets through. That lifts the yield by as
much as learning costs, so these plots count odd numbers of frames wherever it would matter.
"""

from __future__ import annotations

from itertools import accumulate, pairwise

import numpy as np

from gr_bec_learn import theory
from gr_bec_learn.channels.models import BinaryErasureChannel
from gr_bec_learn.control.strategies import windows_within
from gr_bec_learn.experiments.figures.chart import Panel, Series
from gr_bec_learn.experiments.figures.sampling import Effort, Point, paired_yield, simulated
from gr_bec_learn.experiments.simulation import simulate
from gr_bec_learn.settings import Settings

HALF = 0.5
HORIZON = 10_000
_YIELD = "source symbols delivered"


def bounds(effort: Effort) -> list[Panel]:
    erasure_rate, n = 0.3, 100
    ks = list(range(48, 86))
    lower, upper = zip(*(theory.error_bounds(erasure_rate, n, k) for k in ks), strict=True)
    tried = list(range(58, 83, 3))
    points = []
    for k in tried:
        settings = Settings(code="binary", rate=(k, n), seed=effort.seed)
        trials = effort.trials(2500 if k < 62 else 600)
        result = simulate(settings, BinaryErasureChannel(erasure_rate), trials, windows=[n])
        points.append(Point(result.block_error, result.block_error_interval or (0, 1)))
    series = [
        Series("upper bound (achievable)", "bound", 1, [k / n for k in ks], upper),
        Series("lower bound (converse)", "bound", 0, [k / n for k in ks], lower),
        simulated("random binary code, simulated", 2, [k / n for k in tried], points),
    ]
    title = "Bounds on the block error: δ = 0.3, n = 100"
    return [Panel(title, "rate k/n", "block error", series, "y", (1e-6, 2))]


def yield_against_pilot_length(effort: Effort) -> list[Panel]:
    lengths = list(range(21, 1500, 14))
    tried = [31, 71, 141, 255, 401, 601, 801, 1001, 1201, 1401]
    best = theory.best_pilot_length(HALF, HORIZON, HALF)
    series = _pilot_series(
        [(length, length, 0.0) for length in lengths],
        [(length, length, 0.0) for length in tried],
        (best, best, 0.0),
        effort,
    )
    title = "Estimate-then-transmit: δ = 0.5, T = 10,000, no back-off"
    return [Panel(title, "pilot length (odd)", _YIELD, series)]


def yield_against_backoff(effort: Effort) -> list[Panel]:
    length = 255
    best = theory.best_backoff(HALF, length)
    series = _pilot_series(
        [(backoff, length, backoff) for backoff in np.linspace(0, 0.2, 201).tolist()],
        [(backoff, length, backoff) for backoff in np.linspace(0, 0.2, 11).tolist()],
        (best, length, best),
        effort,
    )
    title = f"Estimate-then-transmit: δ = 0.5, T = 10,000, pilot of {length}"
    return [Panel(title, "back-off", _YIELD, series)]


def _pilot_series(
    curve: list[tuple[float, int, float]],
    tried: list[tuple[float, int, float]],
    best: tuple[float, float, float],
    effort: Effort,
) -> list[Series]:
    """Every account of estimate-then-transmit, at places given as (x, pilot length, back-off)."""
    x = [place[0] for place in curve]
    closed = [theory.pilot_yield(HALF, HORIZON, *place[1:]) for place in curve]
    exact = [theory.exact_pilot_yield(HALF, HORIZON, *place[1:]) for place in curve]
    limits = [theory.pilot_yield_bounds(HALF, HORIZON, *place[1:]) for place in curve]
    points = [
        paired_yield(
            theory.error_for_backoff(HALF, length, backoff),
            [length, HORIZON - length],
            effort,
            600,
        )
        for _, length, backoff in tried
    ]
    peak = theory.pilot_yield(HALF, HORIZON, *best[1:])
    return [
        Series("best binary code, upper bound", "bound", 3, x, [high for _, high in limits]),
        Series("best binary code, lower bound", "bound", 4, x, [low for low, _ in limits]),
        Series("step approximation, exact sum", "reference", 2, x, exact),
        Series("step approximation, closed form", "computed", 0, x, closed),
        simulated("step approximation, simulated", 0, [place[0] for place in tried], points),
        Series(f"optimum, at {best[0]:.4g}", "optimum", 1, [best[0]], [peak]),
    ]


def best_pilot_length(effort: Effort) -> list[Panel]:
    horizons = [round(10 ** (half / 2)) for half in range(6, 13)]
    lengths = np.rint(np.geomspace(20, 16_000, 28)).astype(int) | 1
    # What a frame yields after a pilot does not depend on the horizon, so one sweep serves all.
    exact = [theory.exact_pilot_yield(HALF, 2 * n, n, 0) / n for n in lengths.tolist()]
    found = [paired_yield(HALF, [n, n], effort, 1000).value / n for n in lengths.tolist()]

    def peaks(each_frame: list[float]) -> list[float]:
        """The top of a parabola through the points around the best, for each horizon."""
        tops = []
        for horizon in horizons:
            totals = (horizon - lengths) * np.array(each_frame)
            near = slice(max(0, int(totals.argmax()) - 3), int(totals.argmax()) + 4)
            a, b, _ = np.polyfit(np.log(lengths[near]), totals[near], 2)
            top = np.clip(-b / (2 * a), *np.log(lengths[near][[0, -1]]))
            tops.append(float(np.exp(top)))
        return tops

    closed = [theory.best_pilot_length(HALF, horizon, HALF) for horizon in horizons]
    series = [
        Series(
            f"closed form, slope {slope(horizons, closed):.3f}", "computed", 0, horizons, closed
        ),
        Series("peak of the exact sums", "reference", 1, horizons, peaks(exact)),
        Series("peak of the simulated yields", "simulated", 0, horizons, peaks(found)),
    ]
    title = "The best pilot length: δ = 0.5, no back-off"
    return [Panel(title, "horizon", "pilot length", series, "xy")]


def regret(effort: Effort) -> list[Panel]:
    horizons = [2**power - 1 for power in range(8, 21)]
    tried = horizons[:10:2]
    series = []
    for colour, strategy in enumerate(("estimate-then-transmit", "arithmetic", "geometric")):
        exact = [exact_regret(strategy, horizon) for horizon in horizons]
        points = [
            paired_yield(HALF, _odd_windows(strategy, horizon), effort, 300).short_of(
                theory.oracle_yield(HALF, horizon, HALF)
            )
            for horizon in tried
        ]
        name = f"{strategy}, slope {slope(horizons, exact):.3f}"
        series.append(Series(name, "computed", colour, horizons, exact))
        series.append(simulated(f"{strategy}, simulated", colour, tried, points))
    title = "Regret under the step approximation: δ = 0.5, no back-off"
    return [Panel(title, "horizon", "regret (symbols)", series, "xy")]


def exact_regret(strategy: str, horizon: int) -> float:
    delivered = theory.exact_windows_yield(HALF, _odd_windows(strategy, horizon), HALF)
    return theory.regret(delivered, HALF, horizon, HALF)


def slope(x: list[int], y: list[float]) -> float:
    """The power of x that fits y best."""
    return float(np.polyfit(np.log(x), np.log(y), 1)[0])


def _odd_windows(strategy: str, horizon: int) -> list[int]:
    settings = Settings(strategy=strategy, horizon=horizon, target_error=HALF, erasure_guess=HALF)
    ends = {min(end | 1, horizon) for end in accumulate(windows_within(settings))}
    return [end - start for start, end in pairwise([0, *sorted(ends)])]
