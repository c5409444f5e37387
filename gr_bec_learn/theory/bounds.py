"""Polyanskiy, Poor and Verdú's bounds on the block error of binary codes over erased bits."""

from __future__ import annotations

import numpy as np

from gr_bec_learn.theory.binomial import Array, chances_above, chances_of
from gr_bec_learn.theory.checks import check_erasure_rate, check_range, whole

_HALVINGS = 1100
"""After this many, any double is zero."""


def error_bounds(erasure_rate: float, n: int, k: float) -> tuple[float, float]:
    """Lower and upper bounds on the block error of the best binary code of k bits in n.

    They are theorems 38 and 37 of "Channel coding rate in the finite blocklength regime".

    >>> [round(bound, 4) for bound in error_bounds(0.3, 100, 60)]
    [0.0087, 0.0414]
    """
    check_erasure_rate(erasure_rate)
    n = whole("n", n, 1, 10**12)
    check_range("k", k, 0, n)
    lower, upper = error_bound_curves(erasure_rate, n, np.array([k], dtype=float))
    return float(lower[0]), float(upper[0])


def error_bound_curves(erasure_rate: float, n: int, k: Array) -> tuple[Array, Array]:
    """Both bounds for many k at once, in time proportional to the range that k spans."""
    from scipy.signal import lfilter

    spare = np.floor(n - k).astype(np.int64)
    part = n - k - spare
    first = int(spare.min()) - _HALVINGS
    chances = chances_of(np.arange(first, int(spare.max()) + _HALVINGS + 1), n, erasure_rate)
    # The chance of each count of erasures, halved for each step that it lies from `spare`.
    at_or_below = lfilter([1], [1, -0.5], chances)[spare - first]
    above = lfilter([0, 0.5], [1, -0.5], chances[::-1])[::-1][spare - first]
    too_many = chances_above(spare, n, erasure_rate)
    lower, upper = too_many - above * 2**part, too_many + at_or_below / 2**part
    return np.clip(lower, 0, 1), np.clip(upper, 0, 1)
