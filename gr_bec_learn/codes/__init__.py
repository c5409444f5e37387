"""Systematic erasure codes that can be extended by top-up. docs/codes.md specifies them."""

from gr_bec_learn.codes.backends import prepare
from gr_bec_learn.codes.random_linear import RandomLinear
from gr_bec_learn.codes.reed_solomon import ReedSolomon

__all__ = ["RandomLinear", "ReedSolomon", "prepare"]
