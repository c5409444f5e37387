"""The best pilot length and back-off of estimate-then-transmit, from the closed form."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from gr_bec_learn.theory.checks import check_erasure_rate, check_error, check_range
from gr_bec_learn.theory.closed_form import error_for_backoff, pilot_yield
from gr_bec_learn.theory.normal import density, deviation, penalty, tail


class Optimum(NamedTuple):
    """The pilot length and back-off that together give the most yield."""

    pilot_length: float
    backoff: float
    block_error: float
    delivered: float


def best_pilot_length(erasure_rate: float, horizon: float, target_error: float) -> float:
    """The pilot length, from 1 to the horizon, with the most yield at a given block error.

    >>> round(best_pilot_length(0.5, 10_000, 0.5), 1)
    255.8
    """
    check_erasure_rate(erasure_rate)
    check_range("the horizon", horizon)
    check_error(target_error)
    gain = deviation(erasure_rate) * penalty(target_error) / 2
    cost = (1 - erasure_rate) * (1 - target_error)
    return _peak(lambda length: gain * (horizon + length) / length**1.5 - cost, 1, horizon)


def best_backoff(erasure_rate: float, pilot_length: float) -> float:
    """The back-off, never negative, with the most yield after a given pilot.

    >>> round(best_backoff(0.5, 256), 4)
    0.0606
    """
    check_erasure_rate(erasure_rate)
    check_range("the pilot length", pilot_length)
    spread = deviation(erasure_rate) / math.sqrt(pilot_length)
    if spread == 0:
        return 0.0
    return spread * _peak(lambda z: (1 - erasure_rate) * density(z) - spread * tail(-z), 0, 40)


def joint_optimum(erasure_rate: float, horizon: float) -> Optimum:
    """The most that estimate-then-transmit can yield when the block error is left free."""
    check_erasure_rate(erasure_rate)
    check_range("the horizon", horizon)

    def slope(length: float) -> float:
        # At the best back-off, only the pilot's direct effect on the yield counts.
        spread = deviation(erasure_rate) / math.sqrt(length)
        z = best_backoff(erasure_rate, length) / spread
        loss = spread * (z * tail(-z) + density(z))
        return loss * (horizon + length) / (2 * length) - (1 - erasure_rate) * tail(-z)

    length = _peak(slope, 1, horizon) if deviation(erasure_rate) else 1.0
    backoff = best_backoff(erasure_rate, length)
    return Optimum(
        length,
        backoff,
        error_for_backoff(erasure_rate, length, backoff),
        pilot_yield(erasure_rate, horizon, length, backoff),
    )


def _peak(slope: Callable[[float], float], low: float, high: float) -> float:
    """Where a function that rises and then falls is highest, given the sign of its slope."""
    if slope(low) <= 0:
        return float(low)
    if slope(high) >= 0:
        return float(high)
    from scipy.optimize import brentq

    return float(brentq(slope, low, high, maxiter=500))
