"""Products with a Cauchy matrix, to which long Reed-Solomon encoding and decoding both reduce.

Split the points into cosets of 2^level. The part of the matrix between two cosets interpolates on
one and evaluates on the other, up to a constant; within one coset it evaluates the derivative.
So the product is an inverse additive FFT (Lin, Chung and Han) on each coset of inputs, a smaller
matrix product between cosets, and an FFT on each coset of outputs. Level 0 is the direct product.
"""

from __future__ import annotations

import functools
import itertools
import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from gr_bec_learn.codes.arguments import Bytes, Integers
from gr_bec_learn.codes.backend import ALIGNMENT, Backend
from gr_bec_learn.codes.fields import LEVELS, Field, extension

WORK_BYTES = 1 << 21
"""The workspace that strips are cut to fit, as far as ALIGNMENT allows."""

MATRIX_ENTRIES = 1 << 18
"""The most entries of a matrix that are held at a time."""

_STAGGER = ALIGNMENT
"""Spare bytes after each plane of the workspace, so that planes fall in different cache sets."""

# Nanoseconds, beyond the multiplications. They steer the choice of level, never the result.
BUTTERFLY_NS = 0.006
"""For each byte of a butterfly."""
MOVE_NS = 0.05
"""For each byte of the workspace."""
ENTRY_NS = {2: 10, 3: 70}
"""For each entry of a matrix, by degree."""
CALL_NS = 1500
SETUP_NS = 60_000

_kept = threading.local()


@dataclass(frozen=True)
class Side:
    """The inputs or the outputs of a product: rows of an array, their points and their weights."""

    rows: Integers
    points: Integers
    weights: Integers
    """Logarithms."""


Product = Callable[[Bytes, Bytes], None]
"""Reads inputs from its first array and writes outputs to its second: (symbols, degree, size)."""


def plan(
    backend: Backend, degree: int, size: int, inputs: Side, outputs: Side, level: int | None = None
) -> Product:
    """Each output is its weight × the sum of weight × input / (its point + the input's).

    No point may be on both sides. The level changes only the speed; None picks the cheapest.
    """
    if level is None:
        level = _cheapest_level(backend.speed, degree, size, inputs, outputs)
    if level == 0:
        return functools.partial(_direct, backend, extension(degree), inputs, outputs)
    return _by_transform(backend, extension(degree), inputs, outputs, level)


def _cheapest_level(speed: float, degree: int, size: int, inputs: Side, outputs: Side) -> int:
    size, byte_ns = degree * _rounded(size), degree / speed
    costs = [len(inputs.points) * len(outputs.points) * (size * byte_ns + ENTRY_NS[degree])]
    if costs[0] < SETUP_NS:
        return 0
    taken, given = _bits(inputs.points), _bits(outputs.points)
    for level in range(1, ((taken | given).bit_length() - 1).bit_length() + 1):
        # Keep a bit at the first point of each coset that is touched.
        taken = (taken | taken >> (1 << level - 1)) & _first_points(level)
        given = (given | given >> (1 << level - 1)) & _first_points(level)
        sources, targets, coset = taken.bit_count(), given.bit_count(), size << level
        passes = sources + targets + (taken & given).bit_count()
        strips = min(size // (degree * ALIGNMENT), 1 + coset * (sources + targets) // WORK_BYTES)
        cost = (
            SETUP_NS
            + passes * (coset * level / 2 * (byte_ns + BUTTERFLY_NS) + strips * CALL_NS)
            + sources * targets * (coset * byte_ns + ENTRY_NS[degree])
            + (sources + targets) * coset * MOVE_NS
        )
        costs.append(cost if sources * targets <= MATRIX_ENTRIES else math.inf)
    return costs.index(min(costs))


def _bits(points: Integers) -> int:
    """The points as a set of bits, in which cosets are quick to count."""
    present = np.zeros(1 << LEVELS, bool)
    present[points] = True
    return int.from_bytes(np.packbits(present, bitorder="little").data, "little")


@functools.cache
def _first_points(level: int) -> int:
    return _bits(np.arange(0, 1 << LEVELS, 1 << level))


def _span(*points: Integers) -> int:
    """The least power of two above all these points."""
    return 1 << max(int(some.max()) for some in points).bit_length()


def _rounded(size: int) -> int:
    return -(-size // ALIGNMENT) * ALIGNMENT


def _expanded(matrices: Bytes) -> Bytes:
    """Join a matrix of small matrices into one over GF(2^8)."""
    rows, _, degree, _ = matrices.shape
    # As one item, a small matrix's row is copied several times faster than byte by byte.
    small_rows = matrices.view(f"V{degree}")[..., 0]
    return small_rows.transpose(0, 2, 1).copy().view(np.uint8).reshape(rows * degree, -1)


def _direct(
    backend: Backend, field: Field, inputs: Side, outputs: Side, known: Bytes, wanted: Bytes
) -> None:
    count, degree, size = known.shape
    in_order = np.array_equal(inputs.rows, np.arange(count))
    rows = (known if in_order else known[inputs.rows]).reshape(-1, size)
    step = max(1, min(MATRIX_ENTRIES // len(inputs.rows), WORK_BYTES // (degree * size)))
    for first in range(0, len(outputs.rows), step):
        part = slice(first, first + step)
        logs = outputs.weights[part, None] + inputs.weights
        logs -= field.logs.take(outputs.points[part, None] ^ inputs.points)
        out = np.empty((len(logs) * degree, size), np.uint8)
        backend.multiply(_expanded(field.matrices(logs)), rows, out)
        wanted[outputs.rows[part]] = out.reshape(-1, degree, size)


def _places(side: Side, level: int) -> tuple[Integers, Integers]:
    """The cosets that a side touches; and each symbol's row, place among those, and position."""
    cosets = side.points >> level
    touched = np.bincount(cosets) > 0
    places = np.empty((len(cosets), 3), np.int64)
    places[:, 0] = side.rows
    places[:, 1] = (touched.cumsum() - 1)[cosets]
    places[:, 2] = side.points & (1 << level) - 1
    return touched.nonzero()[0], places


def _workspace(size: int) -> Bytes:
    """Aligned memory. Each thread keeps one of the usual size, as fresh pages are slow."""
    space = getattr(_kept, "space", None)
    if space is None or len(space) < size:
        space = np.empty(max(size, 2 * WORK_BYTES) + ALIGNMENT, np.uint8)
        space = space[-space.ctypes.data % ALIGNMENT :]
        if size <= 2 * WORK_BYTES:
            _kept.space = space
    return space


def _strips(cosets: int, degree: int, size: int, level: int) -> Iterator[tuple[int, int, Bytes]]:
    """Cut symbols into as few even strips as fit: each one's start, width and workspace."""
    planes, vectors = cosets * degree, _rounded(size) // ALIGNMENT
    strips = -(-vectors // max(1, WORK_BYTES // (planes * ALIGNMENT << level)))
    space = _workspace(planes * ((-(-vectors // strips) * ALIGNMENT << level) + _STAGGER))
    edges = (vectors * strip // strips * ALIGNMENT for strip in range(strips + 1))
    for start, stop in itertools.pairwise(edges):
        stride = (stop - start << level) + _STAGGER
        yield start, stop - start, space[: planes * stride].reshape(cosets, degree, stride)


def _by_transform(
    backend: Backend, field: Field, inputs: Side, outputs: Side, level: int
) -> Product:
    sources, taken = _places(inputs, level)
    targets, given = _places(outputs, level)
    gapped = (np.bincount(taken[:, 1]) < 1 << level).nonzero()[0].tolist()
    before, after = field.matrices(inputs.weights), field.matrices(outputs.weights)
    vanishing, slopes = field.vanishing[level], field.slopes[:level]
    between = field.matrices(vanishing[0] - vanishing[targets[:, None] ^ sources])
    same = targets[:, None] == sources
    between[same] = 0
    between, shared = _expanded(between), np.transpose(same.nonzero()).tolist()
    by_coset = field.twiddles.reshape(-1, 1 << level, field.degree, field.degree)
    twiddles = [by_coset[coset] for coset in sources.tolist() + targets.tolist()]

    def product(known: Bytes, wanted: Bytes) -> None:
        for start, width, work in _strips(len(twiddles), field.degree, known.shape[2], level):
            values, totals = work[: len(sources)], work[len(sources) :]
            for coset in gapped:
                values[coset].fill(0)
            backend.scatter(known, start, before, taken, values, width)
            for coset in range(len(sources)):
                backend.transform(work[coset], twiddles[coset], width, True)
            backend.multiply(between, _flat(values), _flat(totals))
            for target, source in shared:
                backend.add_derivative(totals[target], values[source], slopes, width)
            for coset in range(len(sources), len(work)):
                backend.transform(work[coset], twiddles[coset], width, False)
            backend.gather(wanted, start, after, given, totals, width)

    return product


def _flat(work: Bytes) -> Bytes:
    return work.reshape(-1, work.shape[2])


def log_ratio(field: Field, zeros: Integers, poles: Integers, points: Integers) -> Integers:
    """At each point x, log of ∏ (x + zero) / ∏ (x + pole), leaving out any factor that is 0."""
    span = _span(zeros, poles, points)
    if len(zeros) * len(points) < 4 * span + 10_000:
        above, below = (field.logs.take(roots[:, None] ^ points) for roots in (zeros, poles))
        return above.sum(axis=0) - below.sum(axis=0)
    # The sum is a convolution under exclusive or, which the Walsh-Hadamard transform makes cheap.
    signs = np.zeros(span, np.int64)
    signs[zeros] = 1
    signs[poles] = -1
    return _walsh(_walsh(signs) * _log_spectrum(field, span))[points] // span


@functools.cache
def _log_spectrum(field: Field, span: int) -> Integers:
    return _walsh(field.logs[:span])


def _walsh(values: Integers) -> Integers:
    values, spare, half = values.copy(), np.empty_like(values), len(values) // 2
    for _ in range(half.bit_length()):
        np.add(values[::2], values[1::2], out=spare[:half])
        np.subtract(values[::2], values[1::2], out=spare[half:])
        values, spare = spare, values
    return values
