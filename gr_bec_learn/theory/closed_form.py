"""The oracle, and the paper's closed forms under the step approximation.

A *yield* is the expected number of source symbols in decoded codewords. In the step
approximation a window decodes exactly when its rate is at most the capacity.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

from gr_bec_learn.theory.checks import check_erasure_rate, check_error, check_range
from gr_bec_learn.theory.normal import density, deviation, inverse_tail, penalty, tail


def oracle_rate(erasure_rate: float, horizon: float, target_error: float) -> float:
    """The best rate of one codeword that fills the horizon, when the erasure rate is known.

    >>> round(oracle_rate(0.3, 16_383, 0.01), 6)
    0.691671
    """
    margin = backoff_for_error(erasure_rate, horizon, target_error)
    return min(1.0, max(0.0, 1 - erasure_rate - margin))


def oracle_yield(erasure_rate: float, horizon: float, target_error: float) -> float:
    """The yield of a sender that knows the erasure rate."""
    return horizon * oracle_rate(erasure_rate, horizon, target_error) * (1 - target_error)


def regret(delivered: float, erasure_rate: float, horizon: float, target_error: float) -> float:
    """How far a yield falls short of the oracle's."""
    return oracle_yield(erasure_rate, horizon, target_error) - delivered


def backoff_for_error(erasure_rate: float, pilot_length: float, target_error: float) -> float:
    """The back-off that covers an estimate from so many frames, but for the target error."""
    check_erasure_rate(erasure_rate)
    check_range("a number of frames", pilot_length)
    check_error(target_error)
    return deviation(erasure_rate) * inverse_tail(target_error) / math.sqrt(pilot_length)


def error_for_backoff(erasure_rate: float, pilot_length: float, backoff: float) -> float:
    """The block error left by a back-off. With no randomness the estimate is never wrong."""
    return tail(_standard_backoff(erasure_rate, pilot_length, backoff))


def pilot_yield(erasure_rate: float, horizon: float, pilot_length: float, backoff: float) -> float:
    """The yield of estimate-then-transmit.

    >>> round(pilot_yield(0.5, 10_000, 256, 0), 2)
    2314.52
    """
    check_range("the horizon", horizon)
    check_range("the pilot length", pilot_length, 1, horizon)
    z = _standard_backoff(erasure_rate, pilot_length, backoff)
    spread = deviation(erasure_rate) / math.sqrt(pilot_length)
    each = (1 - erasure_rate - backoff) * tail(-z) - spread * density(z)
    return (horizon - pilot_length) * max(0.0, each)


def windows_yield(erasure_rate: float, windows: Iterable[float], target_error: float) -> float:
    """The yield of any list of window lengths, each backed off to the target error.

    The first window is a pilot, and each later one is sent on the counts of all before it.
    """
    check_erasure_rate(erasure_rate)
    check_error(target_error)
    total = seen = 0.0
    for length in windows:
        check_range("a window's length", length)
        if seen:
            backoff = backoff_for_error(erasure_rate, seen, target_error)
            total += pilot_yield(erasure_rate, seen + length, seen, backoff)
        seen += length
    return total


def geometric_yield_bounds(
    erasure_rate: float, horizon: float, target_error: float
) -> tuple[float, float]:
    """The paper's lower and upper bounds on the yield of geometric windows, for T = 2^M − 1.

    They hold to leading order: the paper drops terms that do not grow with the horizon. Like
    the oracle, they assume some randomness, and charge the target error even where there is none.
    """
    check_erasure_rate(erasure_rate)
    check_range("the horizon", horizon)
    check_error(target_error)
    ceiling = horizon * (1 - erasure_rate) * (1 - target_error)
    loss = math.sqrt(horizon + 1) * deviation(erasure_rate) * penalty(target_error)
    loss /= math.sqrt(2) - 1
    return max(0.0, ceiling - math.sqrt(2) * loss), max(0.0, ceiling - loss)


def _standard_backoff(erasure_rate: float, pilot_length: float, backoff: float) -> float:
    check_erasure_rate(erasure_rate)
    check_range("the pilot length", pilot_length)
    check_range("the back-off", backoff, -1e3, 1e3)
    if erasure_rate in (0, 1):
        return math.inf if backoff >= 0 else -math.inf
    return backoff * math.sqrt(pilot_length) / deviation(erasure_rate)
