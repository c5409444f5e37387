"""Two plots that the paper leaves open: what a query is worth, and whether a target is met."""

from __future__ import annotations

from dataclasses import replace

from gr_bec_learn import theory
from gr_bec_learn.channels.models import BinaryErasureChannel
from gr_bec_learn.channels.specs import parse_channel
from gr_bec_learn.control.strategies import windows_within
from gr_bec_learn.experiments.figures.chart import GREY, Panel, Series
from gr_bec_learn.experiments.figures.sampling import Effort, Point, simulated
from gr_bec_learn.experiments.simulation import simulate
from gr_bec_learn.experiments.simulation_exact import expectation
from gr_bec_learn.settings import Settings

ERASURE_RATE = 0.3
HORIZON = 16_383
TARGET = 0.01
_TARGETS = [0.001, 0.003, 0.01, 0.03, 0.1]


def query_frontier(effort: Effort) -> list[Panel]:
    base = Settings(
        code="ideal",
        horizon=HORIZON,
        target_error=TARGET,
        erasure_guess=ERASURE_RATE,
        seed=effort.seed,
    )
    budgets = [1, 2, 3, 4, 5, 6, 8, 10, 13, 16]
    tried = [1, 2, 3, 5, 8, 13]
    link = ERASURE_RATE, HORIZON, TARGET

    def real(settings: Settings) -> float:
        return theory.regret(expectation(settings, ERASURE_RATE).delivered, *link)

    def step(settings: Settings) -> float:
        windows = windows_within(replace(settings, rule="paper"))
        return theory.regret(theory.windows_yield(ERASURE_RATE, windows, TARGET), *link)

    def sample(settings: Settings) -> Point:
        result = simulate(settings, BinaryErasureChannel(ERASURE_RATE), effort.trials(2000))
        return Point(result.regret or 0, result.regret_interval or (0, 0))

    panels = []
    for title, regret in (("calibrated rule, ideal code", real), ("the paper's closed form", step)):
        series = []
        for colour, strategy in enumerate(("optimised", "arithmetic")):
            plans = {q: replace(base, strategy=strategy, queries=q) for q in budgets}
            curve = [regret(plan) for plan in plans.values()]
            series.append(Series(strategy, "computed", colour, budgets, curve))
            if regret is real:
                points = [sample(plans[q]) for q in tried]
                series.append(simulated(f"{strategy}, simulated", colour, tried, points))
        for colour, strategy in ((2, "geometric"), (3, "estimate-then-transmit")):
            plan = replace(base, strategy=strategy)
            queries = len(list(windows_within(plan))) - 1
            series.append(Series(strategy, "optimum", colour, [queries], [regret(plan)]))
        title = f"δ = 0.3, T = 16,383, target 0.01: {title}"
        panels.append(Panel(title, "queries", "regret (symbols)", series, y_range=(0, 1300)))
    return panels


def target_against_achieved(effort: Effort) -> list[Panel]:
    geometric = Settings(code="ideal", horizon=HORIZON, seed=effort.seed)
    periodic = replace(geometric, window=256, max_codeword=64, horizon=4 * HORIZON)
    short = "windows of 256, codewords of 64"
    return [
        _achieved("bec:0.3", "geometric windows", geometric, effort.trials(2000)),
        _achieved("bec:0.3", short, periodic, effort.trials(8)),
        _achieved("burst:0.2,4", short, periodic, effort.trials(8)),
    ]


def _achieved(spec: str, title: str, base: Settings, trials: int) -> Panel:
    channel = parse_channel(spec)
    series = [Series("on target", "reference", GREY, _TARGETS, _TARGETS)]
    rules = ("calibrated", "paper", "tracking") if base.window else ("calibrated", "paper")
    for colour, rule in enumerate(rules):
        plans = [replace(base, rule=rule, target_error=target) for target in _TARGETS]
        if not base.window:
            exact = [expectation(plan, channel.erasure_rate).block_error for plan in plans]
            series.append(Series(f"{rule}, exact sum", "computed", colour, _TARGETS, exact))
        results = [simulate(plan, channel, trials) for plan in plans]
        points = [Point(r.block_error, r.block_error_interval or (0, 1)) for r in results]
        series.append(simulated(f"{rule}, simulated", colour, _TARGETS, points))
    return Panel(f"{spec}, {title}", "target error", "block error", series, "xy", (1e-4, 1))
