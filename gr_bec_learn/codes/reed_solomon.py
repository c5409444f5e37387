"""Systematic Reed-Solomon codes in Cauchy form: repair symbol i is Σ source[j] / (i + j)."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator

import numpy as np

from gr_bec_learn.codes import backends, cauchy
from gr_bec_learn.codes.arguments import (
    Bytes,
    Integers,
    as_indices,
    as_symbols,
    check_enough,
    check_range,
    whole_number,
)
from gr_bec_learn.codes.backend import INFINITY, Backend
from gr_bec_learn.codes.fields import extension
from gr_bec_learn.errors import InputError

LENGTHS = {256: INFINITY + 1, 65536: 65536}
"""The number of indices that each field has."""

SMALL_K = 32
"""The largest k that takes GF(2^8) by default, which leaves room for a rate of 1/8."""


class ReedSolomon:
    """A code whose k source symbols can be rebuilt from any k of its symbols.

    `field` is 256, with 257 indices, or 65536, with 65,536. By default it is 256 up to k = 32.
    Below index 256 the two give the same symbols at the same speed.

    >>> code = ReedSolomon(2)
    >>> source = np.array([[1, 2, 3], [4, 5, 6]], np.uint8)
    >>> repair = code.encode(source, range(2, 5))
    >>> code.decode([4, 2], repair[[2, 0]]).tolist()
    [[1, 2, 3], [4, 5, 6]]
    """

    def __init__(self, k: int, field: int | None = None, *, backend: str = "auto") -> None:
        self.k = whole_number("k", k, 1, LENGTHS[65536])
        if field is None:
            field = 256 if self.k <= SMALL_K else 65536
        if field not in tuple(LENGTHS):
            raise InputError(f"a Reed-Solomon code's field is 256 or 65536, not {field!r}")
        self.field = int(field)
        self.max_length = LENGTHS[self.field]
        if self.k > self.max_length:
            raise InputError(f"k = {k} is too large for field=256: use field=65536")
        self._backend = backends.check_backend(backend)

    def __repr__(self) -> str:
        return f"ReedSolomon({self.k}, field={self.field})"

    def encode(self, source: Bytes, indices: Iterable[int]) -> Bytes:
        """The symbols with these indices, one in each row. An index below k is a source symbol."""
        k, backend = self.k, backends.load(self._backend)
        source, indices = as_symbols("source", source, k), as_indices(indices)
        size = source.shape[1]
        out = np.empty((len(indices), size), np.uint8)
        short = self._short_length(size)
        if k <= short and backend.encode_short(source, indices, short, out):
            return out
        self._check_range(indices, size)
        if indices.min(initial=k) < k:
            out[indices < k] = source[indices[indices < k]]
        if indices.max(initial=0) >= k:
            for known, wanted in _planes(source, out):
                _encoding(backend, k, indices.tobytes(), *known.shape[1:])(known, wanted)
        return out

    def decode(self, indices: Iterable[int], symbols: Bytes) -> Bytes:
        """The k source symbols, from k or more symbols in any order."""
        k, backend = self.k, backends.load(self._backend)
        indices = as_indices(indices)
        symbols = as_symbols("symbols", symbols, len(indices))
        size = symbols.shape[1]
        short = self._short_length(size)
        if k <= short:
            out = np.empty((k, size), np.uint8)
            if backend.decode_short(indices, symbols, short, out):
                return out
        self._check_range(indices, size)
        check_enough(indices, k)
        rows = np.sort(np.argpartition(indices, k - 1)[:k]) if len(indices) > k else np.arange(k)
        points = indices[rows]
        row_of = np.full(k, -1)
        row_of[points[points < k]] = rows[points < k]
        out = symbols.take(row_of, axis=0)
        erased = np.flatnonzero(row_of < 0)
        if erased.size:
            # Lagrange's formula for the erased symbols alone: see docs/codes.md.
            both = np.concatenate([points, erased])
            for known, wanted in _planes(symbols, out):
                _, degree, part = known.shape
                logs = cauchy.log_ratio(extension(degree), points[points >= k], erased, both)
                inputs = cauchy.Side(rows, points, -logs[:k])
                outputs = cauchy.Side(erased, erased, logs[k:])
                cauchy.plan(backend, degree, part, inputs, outputs)(known, wanted)
        return out

    def _short_length(self, size: int) -> int:
        """How many indices need no more than GF(2^8)."""
        return INFINITY + 1 if self.field == 256 or size == 1 else INFINITY

    def _check_range(self, indices: Integers, size: int) -> None:
        if self.field == 256:
            check_range(indices, self.max_length, ": use field=65536 for a longer code")
        elif size == 1:
            check_range(indices, max(self.k, INFINITY + 1), ": use symbols of 2 bytes or more")
        else:
            check_range(indices, self.max_length)


@functools.lru_cache(maxsize=4)
def _encoding(backend: Backend, k: int, packed: bytes, degree: int, size: int) -> cauchy.Product:
    """The product that makes the repair symbols. At a steady rate, every codeword has the same."""
    indices, points = np.frombuffer(packed, np.int64), np.arange(k, dtype=np.int64)
    rows = np.flatnonzero(indices >= k)
    inputs = cauchy.Side(points, points, np.zeros_like(points))
    outputs = cauchy.Side(rows, indices[rows], np.zeros_like(rows))
    return cauchy.plan(backend, degree, size, inputs, outputs)


def _planes(known: Bytes, wanted: Bytes) -> Iterator[tuple[Bytes, Bytes]]:
    """Both arrays as elements of GF(2^16), then any odd size's last 3 bytes as one of GF(2^24).

    What the caller writes to the second of a pair ends up in `wanted`.
    """
    size = known.shape[1]
    if size % 2 == 0:
        yield known.reshape(len(known), 2, -1), wanted.reshape(len(wanted), 2, -1)
        return
    for degree, part in ((2, slice(0, size - 3)), (3, slice(size - 3, size))):
        if part.stop:
            result = wanted[:, part].copy()
            yield (
                known[:, part].copy().reshape(len(known), degree, -1),
                result.reshape(len(wanted), degree, -1),
            )
            wanted[:, part] = result
