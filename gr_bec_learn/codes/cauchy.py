"""Products with a Cauchy matrix, to which long Reed-Solomon encoding and decoding both reduce.

Split the points into cosets of 2^level. The part of the matrix between two cosets interpolates on
one and evaluates on the other, up to a constant; within one coset it evaluates the derivative.
So the product is an inverse additive FFT (Lin, Chung and Han) on each coset of inputs, a smaller
matrix product between cosets, and an FFT on each coset of outputs. Level 0 is the direct product.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from gr_bec_learn.codes.arguments import Bytes, Integers
from gr_bec_learn.codes.backend import ALIGNMENT, Backend
from gr_bec_learn.codes.fields import Field, extension

WORK_BYTES = 1 << 21
"""The workspace that strips are cut to fit, as far as ALIGNMENT allows."""

MATRIX_ENTRIES = 1 << 18
"""The most entries of a matrix that are held at a time."""

# Costs, in units of one byte multiplied and added within a matrix product.
BUTTERFLY_COST = 3.0
MOVE_COST = 8.0
ENTRY_COST = 1000
CALL_COST = 300_000


@dataclass(frozen=True)
class Side:
    """The inputs or the outputs of a product: rows of an array, their points and their weights."""

    planes: Bytes
    """The shape is (symbols, degree, bytes)."""
    rows: Integers
    points: Integers
    weights: Integers
    """Logarithms."""


def product(backend: Backend, inputs: Side, outputs: Side, level: int | None = None) -> None:
    """Set each output to its weight × the sum of weight × input / (its point + the input's).

    No point may be on both sides. The level changes only the speed; None picks the cheapest.
    """
    field = extension(inputs.planes.shape[1])
    if level is None:
        level = _cheapest_level(inputs, outputs)
    if level == 0:
        _direct(backend, field, inputs, outputs)
    else:
        _by_transform(backend, field, inputs, outputs, level)


def _cheapest_level(inputs: Side, outputs: Side) -> int:
    _, degree, size = inputs.planes.shape
    size = degree * _rounded(size)
    entry_cost = ENTRY_COST * (1 if degree < 3 else 8)
    best = len(inputs.points) * len(outputs.points) * (size * degree + entry_cost)
    if best < 20 * CALL_COST:
        return 0
    sides = np.zeros(_span(inputs.points, outputs.points), np.uint8)
    sides[inputs.points] = 1
    sides[outputs.points] = 2
    costs = [float(best)]
    while len(sides) > 1:
        level = len(costs)
        sides = sides[::2] | sides[1::2]
        sources, targets = np.count_nonzero(sides & 1), np.count_nonzero(sides & 2)
        passes = sources + targets + np.count_nonzero(sides == 3)
        each = degree * (sources * targets + passes * level / 2 * BUTTERFLY_COST)
        work = (size << level) * (each + (sources + targets) * MOVE_COST)
        strips = max(1, (size << level) * (sources + targets) // WORK_BYTES)
        calls = (20 + passes * strips) * CALL_COST
        too_big = sources * targets > MATRIX_ENTRIES
        costs.append(np.inf if too_big else work + calls + sources * targets * entry_cost)
    return costs.index(min(costs))


def _span(*points: Integers) -> int:
    """The least power of two above all these points."""
    return 1 << max(int(some.max()) for some in points).bit_length()


def _rounded(size: int) -> int:
    return -(-size // ALIGNMENT) * ALIGNMENT


def _expanded(matrices: Bytes) -> Bytes:
    """Join a matrix of small matrices into one over GF(2^8)."""
    rows, columns, degree, _ = matrices.shape
    joined = np.ascontiguousarray(matrices.transpose(0, 2, 1, 3))
    return joined.reshape(rows * degree, columns * degree)


def _direct(backend: Backend, field: Field, inputs: Side, outputs: Side) -> None:
    count, degree, size = inputs.planes.shape
    in_order = np.array_equal(inputs.rows, np.arange(count))
    rows = (inputs.planes if in_order else inputs.planes[inputs.rows]).reshape(-1, size)
    step = max(1, min(MATRIX_ENTRIES // len(inputs.rows), WORK_BYTES // (degree * size)))
    for first in range(0, len(outputs.rows), step):
        part = slice(first, first + step)
        logs = outputs.weights[part, None] + inputs.weights
        logs -= field.logs.take(outputs.points[part, None] ^ inputs.points)
        out = np.empty((len(logs) * degree, size), np.uint8)
        backend.multiply(_expanded(field.matrices(logs)), rows, out)
        outputs.planes[outputs.rows[part]] = out.reshape(-1, degree, size)


def _places(side: Side, level: int) -> tuple[Integers, Integers]:
    """The cosets that a side touches; and each symbol's row, place among those, and position."""
    touched = np.bincount(side.points >> level) > 0
    slots = (np.cumsum(touched) - 1)[side.points >> level]
    return np.flatnonzero(touched), np.stack([side.rows, slots, side.points % (1 << level)], 1)


def _aligned(*shape: int) -> Bytes:
    size = shape[0] * shape[1] * shape[2]
    space = np.empty(size + ALIGNMENT, np.uint8)
    return space[-space.ctypes.data % ALIGNMENT :][:size].reshape(shape)


def _by_transform(backend: Backend, field: Field, inputs: Side, outputs: Side, level: int) -> None:
    _, degree, size = inputs.planes.shape
    sources, taken = _places(inputs, level)
    targets, given = _places(outputs, level)
    before, after = field.matrices(inputs.weights), field.matrices(outputs.weights)
    vanishing = field.vanishing[level]
    between = field.matrices(vanishing[0] - vanishing[targets[:, None] ^ sources])
    shared = np.argwhere(targets[:, None] == sources)
    between[shared[:, 0], shared[:, 1]] = 0
    between = _expanded(between)
    twiddles = field.twiddles.reshape(-1, 1 << level, degree, degree)

    cosets = len(sources) + len(targets)
    widest = max(ALIGNMENT, WORK_BYTES // (cosets * degree << level) // ALIGNMENT * ALIGNMENT)
    strips = -(-size // widest)
    width = _rounded(-(-size // strips))
    # The spare bytes keep the planes from competing for the same cache sets.
    work = _aligned(cosets, degree, (width << level) + 5 * ALIGNMENT)
    values, totals = work[: len(sources)], work[len(sources) :]
    for start in range(0, size, width):
        values[:] = 0
        backend.scatter(inputs.planes, start, before, taken, values, width)
        for coset, value in zip(sources, values, strict=True):
            backend.transform(value, twiddles[coset], width, True)
        backend.multiply(between, _flat(values), _flat(totals))
        for target, source in shared:
            backend.add_derivative(totals[target], values[source], field.slopes[:level], width)
        for coset, total in zip(targets, totals, strict=True):
            backend.transform(total, twiddles[coset], width, False)
        backend.gather(outputs.planes, start, after, given, totals, width)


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
