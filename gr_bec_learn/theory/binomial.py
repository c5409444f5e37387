"""The distribution of the number of erasures. SciPy is imported late, as that is slow."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gr_bec_learn.theory.normal import deviation

Array = NDArray[np.float64]

_LEAST_RATE = 1e-280
"""SciPy overflows on rates near the smallest double. They count as 0."""


def chances_of(erased: ArrayLike, frames: int, erasure_rate: float) -> Array:
    """The chance of exactly each number of erasures."""
    from scipy.stats import binom

    # Some versions of SciPy raise floating-point flags on their way to a right answer.
    with np.errstate(all="ignore"):
        return binom.pmf(erased, frames, erasure_rate * (erasure_rate > _LEAST_RATE))


def chances_above(erased: ArrayLike, frames: ArrayLike, erasure_rate: float) -> Array:
    """The chance of more than each number of erasures."""
    from scipy.stats import binom

    with np.errstate(all="ignore"):
        return binom.sf(erased, frames, erasure_rate * (erasure_rate > _LEAST_RATE))


def likely_counts(erasure_rate: float, frames: int) -> tuple[NDArray[np.int64], Array]:
    """The counts of erasures that hold all but about 10⁻¹⁸ of the chance, and their chances."""
    mean, reach = frames * erasure_rate, 9 * deviation(erasure_rate) * math.sqrt(frames) + 30
    counts = np.arange(max(0, int(mean - reach)), min(frames, int(mean + reach)) + 1)
    return counts, chances_of(counts, frames, erasure_rate)
