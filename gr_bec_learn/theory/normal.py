"""The standard normal distribution, in the paper's terms and without SciPy's import time."""

from __future__ import annotations

import math
from statistics import NormalDist

_NORMAL = NormalDist()


def density(z: float) -> float:
    return math.exp(-z * z / 2) / math.sqrt(2 * math.pi)


def tail(z: float) -> float:
    """Q(z)."""
    return math.erfc(z / math.sqrt(2)) / 2


def inverse_tail(error: float) -> float:
    """The z with Q(z) = error."""
    return 0.0 - _NORMAL.inv_cdf(error)


def deviation(erasure_rate: float) -> float:
    """The standard deviation of one frame's erasure."""
    return math.sqrt(erasure_rate * (1 - erasure_rate))


def penalty(error: float) -> float:
    """The paper's f(ε): yield lost on each frame, per standard deviation of the estimate."""
    z = inverse_tail(error)
    return z * (1 - error) + density(z)
