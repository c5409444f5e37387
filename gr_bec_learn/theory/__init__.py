"""The mathematics of learning an erasure channel's rate: bounds, yields and optima.

It follows H. Balasundaram and K. Jagannathan, "Learning to Transmit Over Unknown Erasure Channels
with Empirical Erasure Rate Feedback".
"""

from gr_bec_learn.theory.bounds import error_bounds
from gr_bec_learn.theory.closed_form import (
    backoff_for_error,
    error_for_backoff,
    geometric_yield_bounds,
    oracle_rate,
    oracle_yield,
    pilot_yield,
    regret,
    windows_yield,
)
from gr_bec_learn.theory.exact import (
    exact_pilot_error,
    exact_pilot_yield,
    exact_windows_yield,
    pilot_yield_bounds,
)
from gr_bec_learn.theory.optima import best_backoff, best_pilot_length, joint_optimum
from gr_bec_learn.theory.placement import optimised_windows

__all__ = [
    "backoff_for_error",
    "best_backoff",
    "best_pilot_length",
    "error_bounds",
    "error_for_backoff",
    "exact_pilot_error",
    "exact_pilot_yield",
    "exact_windows_yield",
    "geometric_yield_bounds",
    "joint_optimum",
    "optimised_windows",
    "oracle_rate",
    "oracle_yield",
    "pilot_yield",
    "pilot_yield_bounds",
    "regret",
    "windows_yield",
]
