"""The paper's yields as exact sums over the count of erasures, with no normal approximation."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from gr_bec_learn.theory.binomial import Array, likely_counts
from gr_bec_learn.theory.bounds import error_bound_curves
from gr_bec_learn.theory.checks import check_erasure_rate, check_error, check_range, whole
from gr_bec_learn.theory.closed_form import backoff_for_error

MAX_EXACT = 10**9
_TIE = 1e-13
"""A rate equal to the capacity decodes, whatever the rounding."""


def exact_pilot_error(erasure_rate: float, pilot_length: int, backoff: float) -> float:
    """The block error after a pilot, under the step approximation."""
    rates, chances = _rates(erasure_rate, pilot_length, backoff)
    return float(chances @ (rates > 1 - erasure_rate + _TIE))


def exact_pilot_yield(
    erasure_rate: float, horizon: int, pilot_length: int, backoff: float
) -> float:
    """The yield of estimate-then-transmit under the step approximation.

    Counts are whole numbers, so it saws around the closed form:

    >>> [round(exact_pilot_yield(0.5, 10_000, length, 0), 1) for length in (255, 256)]
    [2314.4, 2436.0]
    """
    frames = _after_pilot(horizon, pilot_length)
    rates, chances = _rates(erasure_rate, pilot_length, backoff)
    return frames * float(chances @ (rates * (rates <= 1 - erasure_rate + _TIE)))


def pilot_yield_bounds(
    erasure_rate: float, horizon: int, pilot_length: int, backoff: float
) -> tuple[float, float]:
    """Lower and upper bounds on the yield of estimate-then-transmit with the best binary code."""
    frames = _after_pilot(horizon, pilot_length)
    check_range("the horizon", horizon, 1, 10**7)
    rates, chances = _rates(erasure_rate, pilot_length, backoff)
    least, most = error_bound_curves(erasure_rate, frames, frames * rates)
    sent = frames * rates * chances
    return float(sent @ (1 - most)), float(sent @ (1 - least))


def exact_windows_yield(erasure_rate: float, windows: Iterable[int], target_error: float) -> float:
    """The yield of any list of window lengths under the step approximation.

    The first window is a pilot. The back-offs are the paper's, from the true erasure rate.
    """
    check_erasure_rate(erasure_rate)
    check_error(target_error)
    total, seen = 0.0, 0
    for given in windows:
        length = whole("a window's length", given)
        if seen:
            backoff = backoff_for_error(erasure_rate, seen, target_error)
            total += exact_pilot_yield(erasure_rate, seen + length, seen, backoff)
        seen += length
    return total


def _after_pilot(horizon: int, pilot_length: int) -> int:
    return whole("the horizon", horizon) - whole("the pilot length", pilot_length, 1, horizon)


def _rates(erasure_rate: float, pilot_length: int, backoff: float) -> tuple[Array, Array]:
    check_erasure_rate(erasure_rate)
    check_range("the back-off", backoff, -1e3, 1e3)
    counts, chances = likely_counts(
        erasure_rate, whole("the pilot length", pilot_length, 1, MAX_EXACT)
    )
    return np.clip(1 - counts / pilot_length - backoff, 0, 1), chances
