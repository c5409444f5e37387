"""Systematic random linear codes over GF(2^8) and GF(2), with a progressive decoder."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from gr_bec_learn.codes import backends
from gr_bec_learn.codes.arguments import (
    Bytes,
    Integers,
    as_indices,
    as_symbols,
    check_enough,
    check_range,
    whole_number,
)
from gr_bec_learn.codes.backend import ALIGNMENT
from gr_bec_learn.errors import InputError

MAX_K = 1 << 20
MAX_SIZE = 2**31 - 1

BATCH_ENTRIES = 1 << 21
"""The most coefficients that are held at a time, the decoder's basis apart."""

BIT_SLICED_SIZE = 4
"""Over GF(2), symbols up to this size are combined bit by bit, 64 symbols at a time."""

_GAMMA, _FIRST_MIX, _SECOND_MIX = 0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB
_CONSTANTS = [np.array(n, np.uint64) for n in (_GAMMA, _FIRST_MIX, _SECOND_MIX, 30, 27, 31)]


def _splitmix(states: NDArray[np.uint64], steps: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The outputs of SplitMix64 with these numbers, counted from 0, from these initial states."""
    gamma, first_mix, second_mix, *shifts = _CONSTANTS
    words = states + (steps * gamma + gamma)
    words ^= words >> shifts[0]
    words *= first_mix
    words ^= words >> shifts[1]
    words *= second_mix
    words ^= words >> shifts[2]
    return words


class RandomLinear:
    """A code whose repair symbols are random combinations of its k source symbols.

    It has 2^32 indices, but k symbols do not always suffice: over GF(2^8) one more is needed
    about once in 255 times, and over GF(2) 1.6 more on average.

    >>> code = RandomLinear(2, seed=7)
    >>> source = np.array([[1, 2, 3], [4, 5, 6]], np.uint8)
    >>> decoder = code.decoder(size=3)
    >>> decoder.add([1000], code.encode(source, [1000]))
    >>> decoder.rank, decoder.shortfall
    (1, 1)
    >>> decoder.add([0], source[:1])
    >>> decoder.source().tolist()
    [[1, 2, 3], [4, 5, 6]]
    """

    max_length = 2**32

    def __init__(self, k: int, field: int = 256, seed: int = 0, *, backend: str = "auto") -> None:
        self.k = whole_number("k", k, 1, MAX_K)
        if field not in (2, 256):
            raise InputError(f"a random linear code's field is 256 or 2, not {field!r}")
        self.field = int(field)
        self.seed = whole_number("seed", seed, 0, 2**64 - 1)
        self._backend = backends.check_backend(backend)

    def __repr__(self) -> str:
        return f"RandomLinear({self.k}, field={self.field}, seed={self.seed})"

    def encode(self, source: Bytes, indices: Iterable[int]) -> Bytes:
        """The symbols with these indices, one in each row. An index below k is a source symbol."""
        source, indices = as_symbols("source", source, self.k), as_indices(indices)
        check_range(indices, self.max_length)
        out = source.take(indices, axis=0, mode="clip")
        for rows in self._batches(np.flatnonzero(indices >= self.k), source.shape[1]):
            out[rows] = self._combine(self._coefficients(indices[rows]), source)
        return out

    def decode(self, indices: Iterable[int], symbols: Bytes) -> Bytes:
        """The k source symbols, from symbols of rank k in any order."""
        indices = as_indices(indices)
        symbols = as_symbols("symbols", symbols, len(indices))
        check_enough(indices, self.k)
        decoder = self.decoder(symbols.shape[1])
        decoder.add(indices, symbols)
        return decoder.source()

    def decoder(self, size: int) -> Decoder:
        """A decoder that takes symbols of `size` bytes as they come."""
        return Decoder(self, whole_number("size", size, 1, MAX_SIZE))

    def _batches(self, rows: Integers, size: int) -> Iterator[Integers]:
        step = max(16, BATCH_ENTRIES // max(self.k, size))
        return (rows[first : first + step] for first in range(0, len(rows), step))

    def _coefficients(self, indices: Integers) -> Bytes:
        """The generator matrix's rows, in whole words: a byte or a bit for each source symbol."""
        per_word = 8 if self.field == 256 else 64
        key = _splitmix(np.array([self.seed], np.uint64), np.zeros(1, np.uint64))
        states = _splitmix(key, indices.astype(np.uint64))
        words = _splitmix(states[:, None], np.arange(-(-self.k // per_word), dtype=np.uint64))
        coefficients = words.astype("<u8", copy=False).view(np.uint8)
        rows = np.flatnonzero(indices < self.k)
        if rows.size:
            byte, bit = np.divmod(indices[rows], per_word // 8)
            coefficients[rows] = 0
            coefficients[rows, byte] = 1 << bit
        return coefficients

    def _unpacked(self, coefficients: Bytes) -> Bytes:
        if self.field == 256:
            return np.ascontiguousarray(coefficients[:, : self.k])
        return np.unpackbits(coefficients, axis=1, count=self.k, bitorder="little")

    def _combine(self, coefficients: Bytes, source: Bytes) -> Bytes:
        if self.field == 2 and source.shape[1] <= BIT_SLICED_SIZE:
            return _bit_sliced(coefficients, source)
        out = np.empty((len(coefficients), source.shape[1]), np.uint8)
        backends.load(self._backend).multiply(self._unpacked(coefficients), source, out)
        return out


def _bit_sliced(coefficients: Bytes, source: Bytes) -> Bytes:
    """A product over GF(2): each bit of it is the parity of a row masked by a column of bits."""
    bits = np.zeros((source.shape[1] * 8, coefficients.shape[1] * 8), np.uint8)
    bits[:, : len(source)] = np.unpackbits(source).reshape(len(source), -1).T
    columns = np.packbits(bits, axis=1, bitorder="little").view(np.uint64)
    rows = coefficients.view(np.uint64)
    sums = np.stack([np.bitwise_xor.reduce(rows & column, axis=1) for column in columns], 1)
    for shift in (32, 16, 8, 4, 2, 1):
        sums ^= sums >> np.uint64(shift)
    return np.packbits(sums.astype(np.uint8) & 1, axis=1)


class Decoder:
    """Gauss-Jordan elimination as symbols arrive. One thread at a time may use it.

    Source symbols that come no later than the first repair symbol cost nothing: the equations
    are only in the others.
    """

    def __init__(self, code: RandomLinear, size: int) -> None:
        self._code = code
        self._size = size
        self._source = np.zeros((code.k, size), np.uint8)
        self._unknown = np.ones(code.k, bool)
        self._solved = 0
        self._pivots = np.empty(0, np.int64)
        # A row is an equation: coefficients of the unknown symbols, padding, then their sum.
        self._basis: Bytes | None = None

    @property
    def rank(self) -> int:
        """How many independent symbols have been added."""
        return self._code.k - self.shortfall

    @property
    def shortfall(self) -> int:
        """How many more independent symbols decoding needs."""
        return int(np.count_nonzero(self._unknown)) - self._solved

    def add(self, indices: Iterable[int], symbols: Bytes) -> None:
        """Take a batch of symbols. One that is repeated, or tells nothing new, is ignored."""
        code, indices = self._code, as_indices(indices)
        symbols = as_symbols("symbols", symbols, len(indices))
        check_range(indices, code.max_length)
        if indices.size and symbols.shape[1] != self._size:
            raise InputError(f"symbols must have {self._size} bytes, not {symbols.shape[1]}")
        rows = np.arange(len(indices))
        if self._basis is None:
            known, rows = rows[indices < code.k], rows[indices >= code.k]
            self._source[indices[known]] = symbols[known]
            self._unknown[indices[known]] = False
        while rows.size and (shortfall := self.shortfall):
            batch = next(code._batches(rows[: shortfall + 8], self._size))
            self._absorb(indices[batch], symbols[batch])
            rows = rows[len(batch) :]

    def _absorb(self, indices: Integers, symbols: Bytes) -> None:
        code, packed = self._code, self._code.field == 2
        coefficients = code._coefficients(indices)
        sums = symbols ^ code._combine(coefficients, self._source)
        left = code._unpacked(coefficients).compress(self._unknown, axis=1)
        unknowns = left.shape[1]
        if packed:
            left = np.packbits(left, axis=1, bitorder="little")
        width = -(-(left.shape[1] + self._size) // ALIGNMENT) * ALIGNMENT
        rows = np.zeros((len(indices), width), np.uint8)
        rows[:, : left.shape[1]] = left
        rows[:, -self._size :] = sums
        if self._basis is None:
            self._basis = np.empty((unknowns, width), np.uint8)
            self._pivots = np.empty(unknowns, np.int64)
        backend = backends.load(code._backend)
        self._solved = backend.absorb(self._basis, self._pivots, self._solved, rows, packed)

    def source(self) -> Bytes:
        """The k source symbols, once the shortfall is 0."""
        if self.shortfall:
            raise InputError(
                f"too few independent symbols: their rank is {self.rank} of {self._code.k}, "
                f"so decoding needs at least {self.shortfall} more"
            )
        source = self._source.copy()
        if self._basis is not None:
            source[np.flatnonzero(self._unknown)[self._pivots]] = self._basis[:, -self._size :]
        return source
