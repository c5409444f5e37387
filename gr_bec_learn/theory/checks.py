"""Checks on the arguments that the formulas share."""

from __future__ import annotations

from numbers import Real

from gr_bec_learn.errors import InputError


def check_erasure_rate(value: float) -> None:
    if not isinstance(value, Real) or not 0 <= value <= 1:
        raise InputError(f"the erasure rate must be from 0 to 1, not {value!r}")


def check_error(value: float) -> None:
    if not isinstance(value, Real) or not 0 < value < 1:
        raise InputError(f"the target error must be above 0 and below 1, not {value!r}")


def check_range(name: str, value: float, low: float = 1, high: float = 1e18) -> None:
    if not isinstance(value, Real) or not low <= value <= high:
        raise InputError(f"{name} must be from {low:,g} to {high:,g}, not {value!r}")


def whole(name: str, value: float, low: float = 1, high: float = 1e18) -> int:
    check_range(name, value, low, high)
    if value != int(value):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    return int(value)
