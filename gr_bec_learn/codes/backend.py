"""The arithmetic that a backend does for the codes. Every array is C-contiguous."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Protocol

from gr_bec_learn.codes.arguments import Bytes, Integers

INFINITY = 256
"""The last index of the code over GF(2^8). Its symbol is the sum of the source symbols."""

ALIGNMENT = 64
"""The rows of a basis, and the strips of the FFT, are a multiple of this many bytes wide."""


class Backend(Hashable, Protocol):
    """galois and the kernels both do this, with the same result byte for byte.

    The FFT's `work` has the shape (cosets, degree, bytes). The symbol at position p of a coset
    has one byte of each element in each of its planes, in the `width` bytes from p × width.
    """

    name: str
    speed: float
    """Roughly the bytes that `multiply` handles in a nanosecond, for choosing between methods."""

    def multiply(self, matrix: Bytes, rows: Bytes, out: Bytes) -> None:
        """Set `out` to the product of `matrix` and `rows` over GF(2^8)."""

    def encode_short(self, source: Bytes, indices: Integers, length: int, out: Bytes) -> bool:
        """Reed-Solomon over GF(2^8). False if an index is not from 0 to `length` − 1."""

    def decode_short(self, indices: Integers, symbols: Bytes, length: int, out: Bytes) -> bool:
        """Undo `encode_short`. False also for a duplicate index, or too few."""

    def absorb(self, basis: Bytes, pivots: Integers, rank: int, rows: Bytes, packed: bool) -> int:
        """Add `rows`, which are spoilt, to a basis in reduced echelon form; return its rank.

        The first len(pivots) entries of a row are coefficients: bytes, or if `packed` bits.
        Row r of the basis, for r below the rank, leads with a 1 in column pivots[r].
        """

    def scatter(
        self, symbols: Bytes, start: int, factors: Bytes, places: Integers, work: Bytes, width: int
    ) -> None:
        """Put a strip of symbols, times their factors, into `work`.

        Each row of `places` is a row of `symbols`, a coset and a position. `symbols` has the
        shape (count, degree, bytes), and the strip starts at byte `start` of each plane.
        """

    def gather(
        self, symbols: Bytes, start: int, factors: Bytes, places: Integers, work: Bytes, width: int
    ) -> None:
        """As `scatter`, but from `work` to `symbols`."""

    def transform(self, coset: Bytes, twiddles: Bytes, width: int, inverse: bool) -> None:
        """Turn a polynomial's coefficients into its values on a coset, or back, in place."""

    def add_derivative(self, total: Bytes, coset: Bytes, slopes: Bytes, width: int) -> None:
        """Add to `total` the derivative of a polynomial with 2^len(slopes) coefficients."""
