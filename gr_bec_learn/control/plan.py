"""What the paper's closed forms say that each strategy would do on a memoryless link."""

from __future__ import annotations

from typing import Any

from gr_bec_learn import theory
from gr_bec_learn.control.strategies import arithmetic_windows, pilot_windows, windows_within
from gr_bec_learn.settings import Settings


def link_plan(
    erasure_rate: float, horizon: int, target_error: float, queries: int | None = None
) -> dict[str, Any]:
    """The oracle, the best pilot, and the windows and yield of each strategy."""
    link = erasure_rate, horizon, target_error
    pilot_length = theory.best_pilot_length(*link)
    geometric = Settings(strategy="geometric", horizon=horizon, queries=queries)
    windows = {
        "estimate-then-transmit": pilot_windows(*link),
        "arithmetic": arithmetic_windows(horizon, queries),
        "geometric": list(windows_within(geometric)),
    }
    if queries is not None:
        windows["optimised"] = theory.optimised_windows(*link, queries, step=True)
    strategies = {}
    for name, lengths in windows.items():
        delivered = theory.windows_yield(erasure_rate, lengths, target_error)
        strategies[name] = {
            "queries": len(lengths) - 1,
            "delivered": delivered,
            "regret": theory.regret(delivered, *link),
            "windows": lengths,
        }
    return {
        "erasure_rate": erasure_rate,
        "horizon": horizon,
        "target_error": target_error,
        "oracle_rate": theory.oracle_rate(*link),
        "oracle": theory.oracle_yield(*link),
        "pilot_length": pilot_length,
        "backoff": theory.backoff_for_error(erasure_rate, pilot_length, target_error),
        "strategies": strategies,
        "joint_optimum": theory.joint_optimum(erasure_rate, horizon)._asdict(),
    }
