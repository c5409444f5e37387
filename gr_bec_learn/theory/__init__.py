"""The mathematics of learning an erasure channel's rate: bounds, yields and optima."""

from gr_bec_learn.theory.closed_form import oracle_rate

__all__ = ["oracle_rate"]
