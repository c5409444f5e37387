"""The best window ends for a given number of queries, by dynamic programming.

A window's yield depends only on where it starts and ends, so the best ends are a longest path.
It is found on a coarse grid of the horizon and then refined to whole frames.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from gr_bec_learn.theory.checks import check_erasure_rate, check_error, whole
from gr_bec_learn.theory.normal import density, deviation, inverse_tail

Array = NDArray[np.float64]
Gain = Callable[[Array, Array], Array]

_GRID = 256
_MOVES = np.arange(-3, 4)
_MOST_ROUNDS = 200


def optimised_windows(
    erasure_rate: float,
    horizon: int,
    target_error: float,
    queries: int,
    *,
    max_codeword: int | None = None,
    step: bool = False,
) -> list[int]:
    """The window lengths with the most yield, for at most so many queries.

    The yield is that of an ideal code whose back-off covers both the error of the estimate and
    the randomness of the codeword, in the normal approximation. Every codeword pays for its own
    randomness, so queries that could only do harm are left unused. With ``step`` the yield is the
    paper's closed form instead.

    >>> windows = optimised_windows(0.3, 16_383, 0.01, 5)
    >>> len(windows), sum(windows)
    (6, 16383)
    """
    check_erasure_rate(erasure_rate)
    check_error(target_error)
    horizon = whole("the horizon", horizon, 1, 10**15)
    queries = min(whole("the number of queries", queries, 0, 1000), horizon - 1)
    longest = horizon if max_codeword is None else whole("max-codeword", max_codeword)
    gain = partial(_gain, erasure_rate, target_error, longest, step)
    ends = _refined(gain, _coarse(gain, horizon, queries))
    return [int(length) for length in np.diff(ends, prepend=0)]


def _gain(
    erasure_rate: float, error: float, longest: int, step: bool, start: Array, end: Array
) -> Array:
    """Each window's yield, less what it would be with nothing to learn, which keeps precision."""
    length = end - start
    frames = np.maximum(length, 1)
    codeword = frames / np.ceil(frames / longest)
    unknown = 1 / np.maximum(start, 1)
    spread = np.sqrt(unknown if step else unknown + 1 / codeword)
    z = inverse_tail(error)
    # Codewords that decode were sent on gloomier estimates than those that fail.
    loss = deviation(erasure_rate) * (z * spread * (1 - error) + density(z) * unknown / spread)
    rounding = 0.5 / (frames if step else codeword)
    everything = (1 - erasure_rate) * (1 - error)
    loss = np.where(start > 0, np.minimum(loss + rounding * (1 - error), everything), everything)
    return np.where(length > 0, -length * loss, -np.inf)


def _coarse(gain: Gain, horizon: int, queries: int) -> Array:
    """The best ends on a grid, the horizon last."""
    powers = np.geomspace(1, horizon, _GRID)
    squares = np.linspace(1, horizon**0.5, _GRID + queries) ** 2
    grid = np.unique(np.clip(np.rint([*powers, *squares, horizon]), 1, horizon))
    gains = gain(grid[None, :], grid[:, None])
    best = gain(np.zeros(1), grid)
    record = best[-1]
    parents = []
    for _ in range(queries):
        totals = gains + best
        parent = totals.argmax(axis=1)
        best = totals[np.arange(len(grid)), parent]
        if best[-1] < record - 1e-9 * abs(record):
            break
        record = max(record, best[-1])
        parents.append(parent)
    path = [len(grid) - 1]
    for parent in reversed(parents):
        path.append(parent[path[-1]])
    return grid[path[::-1]]


def _refined(gain: Gain, ends: Array) -> Array:
    """Move all ends together, in ever smaller steps."""
    if len(ends) == 1:
        return ends
    scale = 1 / 8
    for _ in range(_MOST_ROUNDS):
        lengths = np.diff(ends, prepend=0)
        strides = np.ceil(scale * np.minimum(lengths[:-1], lengths[1:]))
        choices = np.clip(ends[:, None] + np.append(strides, 0)[:, None] * _MOVES, 1, ends[-1])
        moved = _best_path(gain, choices)
        if _total(gain, moved) > _total(gain, ends):
            ends = moved
        elif strides.max() == 1:
            break
        else:
            scale /= 4
    return ends


def _total(gain: Gain, ends: Array) -> float:
    return float(gain(np.append(0, ends[:-1]), ends).sum())


def _best_path(gain: Gain, choices: Array) -> Array:
    """Pick one end from each row."""
    best = gain(np.zeros(1), choices[0])
    parents = []
    for gains in gain(choices[:-1, None, :], choices[1:, :, None]):
        totals = gains + best
        parents.append(totals.argmax(axis=1))
        best = totals.max(axis=1)
    path = [int(best.argmax())]
    for parent in reversed(parents):
        path.append(parent[path[-1]])
    return choices[np.arange(len(choices)), path[::-1]]
