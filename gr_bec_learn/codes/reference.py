"""The galois backend: plain array arithmetic, which the kernels must match."""

from __future__ import annotations

from typing import Any

import numpy as np

from gr_bec_learn.codes.arguments import Bytes, Integers
from gr_bec_learn.codes.backend import INFINITY
from gr_bec_learn.codes.fields import galois_field


class GaloisBackend:
    """Every product is galois's. A sum in a field of characteristic 2 is an exclusive or."""

    name = "galois"
    speed = 1.0

    def __init__(self) -> None:
        self._field = galois_field()
        self._inverses = np.zeros(256, np.uint8)
        self._inverses[1:] = np.reciprocal(self._field.units)

    def _times(self, left: Any, right: Any) -> Bytes:
        return (self._field(left, copy=False) * self._field(right, copy=False)).view(np.ndarray)

    def _apply(self, matrices: Bytes, planes: Bytes) -> Bytes:
        """Multiply each of a stack of matrices by its planes."""
        terms = self._times(matrices[..., None], planes[..., None, :, :])
        return np.bitwise_xor.reduce(terms, axis=-2)

    def _outer(self, column: Bytes, row: Bytes) -> Bytes:
        if len(column) <= 32:
            return self._times(column[:, None], row)
        nibbles = np.arange(16, dtype=np.uint8)
        low, high = self._times(np.array([nibbles, nibbles << 4])[..., None], row)
        return low[column & 15] ^ high[column >> 4]

    def multiply(self, matrix: Bytes, rows: Bytes, out: Bytes) -> None:
        if len(matrix) < min(len(rows), 32):
            for total, coefficients in zip(out, matrix, strict=True):
                total[:] = self._apply(coefficients[None], rows)[0]
            return
        out[:] = 0
        for column, row in zip(matrix.T, rows, strict=True):
            out ^= self._outer(column, row)

    def _generator(self, k: int, indices: Integers) -> Bytes:
        """The rows of the generator matrix for these repair indices."""
        finite = self._inverses[(indices[:, None] ^ np.arange(k)) % 256]
        return np.where(indices[:, None] == INFINITY, np.uint8(1), finite)

    def encode_short(self, source: Bytes, indices: Integers, length: int, out: Bytes) -> bool:
        if ((indices < 0) | (indices >= length)).any():
            return False
        is_repair = indices >= len(source)
        repair = out[is_repair]
        self.multiply(self._generator(len(source), indices[is_repair]), source, repair)
        out[is_repair] = repair
        out[~is_repair] = source[indices[~is_repair]]
        return True

    def decode_short(self, indices: Integers, symbols: Bytes, length: int, out: Bytes) -> bool:
        k = len(out)
        if len(np.intersect1d(indices, np.arange(length))) < max(k, len(indices)):
            return False
        known = indices[indices < k]
        out[known] = symbols[indices < k]
        erased = np.setdiff1d(np.arange(k), known)
        used = np.flatnonzero(indices >= k)[: len(erased)]
        generator = self._generator(k, indices[used])
        share = np.empty_like(symbols[used])
        self.multiply(generator[:, known], out[known], share)
        rows = np.hstack([generator[:, erased], symbols[used] ^ share])
        basis, pivots = np.empty_like(rows), np.empty_like(erased)
        self.absorb(basis, pivots, 0, rows, False)
        out[erased[pivots]] = basis[:, len(erased) :]
        return True

    def absorb(self, basis: Bytes, pivots: Integers, rank: int, rows: Bytes, packed: bool) -> int:
        add = self._add_bits if packed else self._add_bytes
        for row in rows:
            if rank < len(pivots) and add(basis[:rank], pivots, row):
                basis[rank] = row
                rank += 1
        return rank

    def _add_bytes(self, basis: Bytes, pivots: Integers, row: Bytes) -> bool:
        row ^= self._apply(row[None, pivots[: len(basis)]], basis)[0]
        if not row[: len(pivots)].any():
            return False
        pivot = pivots[len(basis)] = np.flatnonzero(row)[0]
        row[:] = self._times(self._inverses[row[pivot, None]], row)
        basis ^= self._outer(basis[:, pivot], row)
        return True

    @staticmethod
    def _add_bits(basis: Bytes, pivots: Integers, row: Bytes) -> bool:
        bits = np.unpackbits(row, count=len(pivots), bitorder="little")
        row ^= np.bitwise_xor.reduce(basis[bits[pivots[: len(basis)]] == 1], axis=0)
        bits = np.unpackbits(row, count=len(pivots), bitorder="little")
        if not bits.any():
            return False
        pivot = pivots[len(basis)] = int(bits.argmax())
        basis[basis[:, pivot // 8] >> pivot % 8 & 1 == 1] ^= row
        return True

    def scatter(
        self, symbols: Bytes, start: int, factors: Bytes, places: Integers, work: Bytes, width: int
    ) -> None:
        rows, cosets, positions = places.T
        strip = self._apply(factors, symbols[rows, :, start : start + width])
        _by_position(work, width)[cosets, :, positions, : strip.shape[2]] = strip

    def gather(
        self, symbols: Bytes, start: int, factors: Bytes, places: Integers, work: Bytes, width: int
    ) -> None:
        rows, cosets, positions = places.T
        strip = _by_position(work, width)[cosets, :, positions, : symbols.shape[2] - start]
        symbols[rows, :, start : start + width] = self._apply(factors, strip)

    def transform(self, coset: Bytes, twiddles: Bytes, width: int, inverse: bool) -> None:
        count = len(twiddles)
        halves = [1 << level for level in range(count.bit_length() - 1)]
        for half in halves if inverse else reversed(halves):
            low, high = _halves(coset, count * width, half * width)
            if inverse:
                high ^= low
            low ^= self._apply(twiddles[half :: 2 * half], high)
            if not inverse:
                high ^= low

    def add_derivative(self, total: Bytes, coset: Bytes, slopes: Bytes, width: int) -> None:
        for level, slope in enumerate(slopes):
            low, _ = _halves(total, width << len(slopes), width << level)
            _, high = _halves(coset, width << len(slopes), width << level)
            low ^= self._apply(slope, high)


def _by_position(work: Bytes, width: int) -> Bytes:
    positions = work.shape[2] // width
    return work[:, :, : positions * width].reshape(*work.shape[:2], positions, width)


def _halves(coset: Bytes, used: int, half: int) -> Bytes:
    """A view with the axes: low or high half, run, plane, byte."""
    return coset[:, :used].reshape(len(coset), -1, 2, half).transpose(2, 1, 0, 3)
