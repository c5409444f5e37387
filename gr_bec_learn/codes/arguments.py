"""Checks on the arguments that every code takes."""

from __future__ import annotations

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gr_bec_learn.errors import InputError

Bytes = NDArray[np.uint8]
Integers = NDArray[np.int64]

_BYTE = np.dtype(np.uint8)
_INDEX = np.dtype(np.int64)


def whole_number(name: str, value: Any, low: int, high: int) -> int:
    """Return `value` as an int, if it is a whole number from `low` to `high`."""
    whole = type(value) is int or (isinstance(value, Integral) and not isinstance(value, bool))
    if not whole or not low <= value <= high:
        raise InputError(f"{name} must be a whole number from {low} to {high:,}, not {value!r}")
    return int(value)


def as_indices(indices: Iterable[int]) -> Integers:
    """Return the indices as a contiguous row of int64."""
    try:
        if type(indices) is range:
            return np.arange(indices.start, indices.stop, indices.step, _INDEX)
        array = np.asarray(indices if isinstance(indices, (list, np.ndarray)) else list(indices))
        if array.ndim == 1 and (array.dtype.kind in "iu" or not array.size):
            return np.ascontiguousarray(array, _INDEX)
    except (TypeError, ValueError, OverflowError, MemoryError):
        pass
    raise InputError("indices must be a flat sequence of whole numbers, such as range(k, n)")


def as_symbols(name: str, symbols: Any, count: int) -> Bytes:
    """Return `count` symbols as the rows of a contiguous array, copying only if need be."""
    if not isinstance(symbols, np.ndarray):
        symbols = _stacked(name, symbols)
    if symbols.dtype != _BYTE:
        raise InputError(f"{name} must hold uint8, not {symbols.dtype}")
    shape = symbols.shape
    if len(shape) != 2 or shape[0] != count or not shape[1]:
        raise InputError(
            f"{name} must have the shape ({count}, size), with a size of 1 or more, not {shape}"
        )
    return np.ascontiguousarray(symbols)


def _stacked(name: str, symbols: Any) -> NDArray[Any]:
    try:
        rows = [np.asarray(memoryview(symbol)) for symbol in symbols]
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a uint8 array with one symbol in each row") from None
    if len({row.shape for row in rows}) > 1:
        raise InputError(f"{name} must all have one size: pad the shorter symbols")
    return np.array(rows) if rows else np.empty((0, 1), _BYTE)


def check_range(indices: Integers, length: int, advice: str = "") -> None:
    """Refuse an index that a code of this length lacks."""
    if not indices.size:
        return
    if indices.min() < 0:
        raise InputError(f"index {indices.min()} is negative")
    if indices.max() >= length:
        raise InputError(f"index {indices.max()} is past the code's last, {length - 1}{advice}")


def check_enough(indices: Integers, k: int) -> None:
    """Refuse to decode from fewer than k symbols, or from a duplicate."""
    ordered = np.sort(indices)
    duplicates = ordered[1:][ordered[1:] == ordered[:-1]]
    if duplicates.size:
        raise InputError(f"duplicate index {duplicates[0]}: give each symbol once")
    if len(indices) < k:
        raise InputError(f"too few symbols: decoding needs at least {k}, not {len(indices)}")
