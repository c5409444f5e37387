"""The loops around the kernels, in numba. Importing this compiles them, or loads them.

`kernels` holds the address of each kernel, in the order of `kernels.NAMES`, so one compilation
serves every instruction set. `backend.Backend` says what each function does. An index in a hot
loop is made unsigned, which saves numba from testing it for a negative value.
"""

from __future__ import annotations

import numpy as np
from numba import types

from gr_bec_learn.codes import fields
from gr_bec_learn.codes.arguments import Bytes, Integers
from gr_bec_learn.codes.backend import ALIGNMENT, INFINITY
from gr_bec_learn.codes.jit import address, call, compiled, copy, helper, prefetch, scratch
from gr_bec_learn.codes.kernels import COSET, NAMES

_MULTIPLY, _ENCODE = NAMES.index("multiply"), NAMES.index("encode")
# The kernel for degree d is d places on from these,
_SCALE, _ADD = NAMES.index("scale_1") - 1, NAMES.index("add_1") - 1
# and the one for degree d and l layers is 2d + l places on from these.
_FORWARD, _INVERSE = NAMES.index("forward_2_1") - 5, NAMES.index("inverse_2_1") - 5

_SHORT = INFINITY + 1
_MOST_ENTRIES = (_SHORT // 2) * (_SHORT - _SHORT // 2)
_ODD_POWERS = 0xAAAAAAAA
_AHEAD = 16
_COSET_COST = 16
"""Moving and summing a coset takes about as long as so many products."""
_PADDED = 3 * ALIGNMENT
_POWERS = np.tile(fields.powers_of_two(), 3)


def _difference_logs() -> Bytes:
    """log(x + y) for every two indices; 0 if they are equal, or one is at infinity."""
    points = np.arange(INFINITY)
    return np.pad(fields.extension(1).logs[points[:, None] ^ points].astype(np.uint8), (0, 1))


_LOGS = _difference_logs()
_GENERATOR = _POWERS[255 - _LOGS]


def _array(kind: types.Type, dimensions: int, readonly: bool = True) -> types.Array:
    return types.Array(kind, dimensions, "C", readonly=readonly)


_NUMBER, _FLAG = types.int64, types.boolean
_NUMBERS, _PLACES, _OUT_NUMBERS = _array(_NUMBER, 1), _array(_NUMBER, 2), _array(_NUMBER, 1, False)
_ROWS, _OUT_ROWS = _array(types.uint8, 2), _array(types.uint8, 2, False)
_STACK = _array(types.uint8, 3)


@helper
def _row(array: Bytes, index: int) -> int:
    return address(array) + index * array.strides[0]


@compiled(_NUMBERS, _ROWS, _ROWS, _OUT_ROWS, _OUT_NUMBERS)
def multiply(kernels: Integers, matrix: Bytes, rows: Bytes, out: Bytes, spare: Integers) -> None:
    """`spare` has room for an address for each row of the three arrays."""
    height, columns = matrix.shape
    for row in range(height):
        spare[row] = _row(matrix, row)
        spare[height + row] = _row(out, row)
    for column in range(columns):
        spare[2 * height + column] = _row(rows, column)
    at = address(spare)
    call(kernels[_MULTIPLY], (at, at + 16 * height, at + 8 * height, height, columns, out.shape[1]))


@helper
def _quicker_by_cosets(k: int, indices: Integers) -> bool:
    """Whether the indices are a run of repair symbols that is worth the `encode` kernel."""
    count = len(indices)
    for place in range(count):
        if indices[place] != indices[0] + place or not k <= indices[place] < INFINITY:
            return False
    if not count:
        return False
    rows = indices[count - 1] // COSET - indices[0] // COSET + 1
    columns = (k + COSET - 1) // COSET
    return 27 * rows * columns + _COSET_COST * (rows + columns) < count * k


@compiled(_NUMBERS, _ROWS, _NUMBERS, _NUMBER, _OUT_ROWS)
def encode_short(
    kernels: Integers, source: Bytes, indices: Integers, length: int, out: Bytes
) -> bool:
    k, size = source.shape
    for place in range(len(indices)):
        if indices[place] < 0 or indices[place] >= length:
            return False
    if _quicker_by_cosets(k, indices):
        call(kernels[_ENCODE], (address(source), k, address(out), indices[0], len(indices), size))
        return True
    coefficients = scratch(_SHORT, np.int64)
    inputs = scratch(_SHORT, np.int64)
    outputs = scratch(_SHORT, np.int64)
    for column in range(k):
        inputs[column] = _row(source, column)
    height = 0
    for place in range(len(indices)):
        if indices[place] < k:
            copy(_row(out, place), _row(source, indices[place]), size)
        else:
            coefficients[height] = _row(_GENERATOR, indices[place])
            outputs[height] = _row(out, place)
            height += 1
        if height == _SHORT or place == len(indices) - 1:
            lists = address(coefficients), address(inputs), address(outputs)
            call(kernels[_MULTIPLY], (lists[0], lists[1], lists[2], height, k, size))
            height = 0
    return True


@compiled(_NUMBERS, _NUMBERS, _ROWS, _NUMBER, _OUT_ROWS)
def decode_short(
    kernels: Integers, indices: Integers, symbols: Bytes, length: int, out: Bytes
) -> bool:
    """Lagrange's formula for the erased symbols alone, as docs/codes.md gives it."""
    k, size = out.shape
    heard = scratch(_SHORT, np.int64)
    for index in range(_SHORT):
        heard[index] = 0
    for place in range(len(indices)):
        index = indices[place]
        if index < 0 or index >= length or heard[index]:
            return False
        heard[index] = _row(symbols, place)
    if len(indices) < k:
        return False

    # The k lowest indices that were heard are used, so the repair symbols among them come last.
    used, inputs = scratch(_SHORT, np.int64), scratch(_SHORT, np.int64)
    erased, outputs = scratch(_SHORT, np.int64), scratch(_SHORT, np.int64)
    columns = height = 0
    for index in range(length):
        if heard[index] and columns < k:
            used[columns], inputs[columns] = index, heard[index]
            columns += 1
            if index < k:
                copy(_row(out, index), heard[index], size)
        elif index < k:
            erased[height], outputs[height] = index, _row(out, index)
            height += 1

    # log Q at every index, where Q has the repair indices as zeros and the erased as poles.
    weights = scratch(_SHORT, np.int32)
    for index in range(_SHORT):
        weights[index] = 0
    for row in range(height):
        zero, pole = used[k - height + row], erased[row]
        for index in range(_SHORT):
            weights[index] += 255 + _LOGS[zero, index] - _LOGS[pole, index]
    for index in range(_SHORT):
        weights[index] = np.uint32(weights[index]) % np.uint32(255)

    matrix, coefficients = scratch(_MOST_ENTRIES, np.uint8), scratch(_SHORT, np.int64)
    for row in range(height):
        coefficients[row] = address(matrix) + row * k
        pole = np.uint64(erased[row])
        weight = weights[pole] + 510
        for column in range(k):
            point = np.uint64(used[column])
            log = weight - weights[point] - _LOGS[pole, point]
            matrix[np.uint64(row * k + column)] = _POWERS[np.uint64(log)]
    lists = address(coefficients), address(inputs), address(outputs)
    call(kernels[_MULTIPLY], (lists[0], lists[1], lists[2], height, k, size))
    return True


@helper
def _coefficient(rows: Bytes, row: int, column: int, packed: bool) -> int:
    if packed:
        return rows[np.uint64(row), np.uint64(column >> 3)] >> (column & 7) & 1
    return rows[np.uint64(row), np.uint64(column)] + 0


@compiled(_NUMBERS, _OUT_ROWS, _OUT_NUMBERS, _NUMBER, _OUT_ROWS, _FLAG, _OUT_ROWS, _OUT_NUMBERS)
def absorb(
    kernels: Integers,
    basis: Bytes,
    pivots: Integers,
    rank: int,
    rows: Bytes,
    packed: bool,
    factors: Bytes,
    terms: Integers,
) -> int:
    """`factors`, a single row, and `terms` each have room for len(pivots) + 1 entries."""
    width, ends = rows.shape[1], scratch(2, np.int64)
    for row in range(len(rows)):
        if rank == len(pivots):
            break
        # Clear the row's entries in the pivots' columns, all in one product.
        terms[0], factors[0, 0], count = _row(rows, row), 1, 1
        for other in range(rank):
            factor = _coefficient(rows, row, pivots[other], packed)
            terms[np.uint64(count)], factors[0, np.uint64(count)] = _row(basis, other), factor
            count += factor != 0
        ends[0], ends[1] = address(factors), _row(rows, row)
        call(
            kernels[_MULTIPLY], (address(ends), address(terms), address(ends) + 8, 1, count, width)
        )

        pivot = 0
        while pivot < len(pivots) and not _coefficient(rows, row, pivot, packed):
            pivot += 1
        if pivot == len(pivots):
            continue
        inverse = address(_GENERATOR) + _coefficient(rows, row, pivot, packed)
        call(kernels[_SCALE + 1], (inverse, _row(basis, rank), 0, _row(rows, row), 0, width))

        # Clear the new pivot's column in the other rows. The new row is 0 before the pivot.
        skip = (pivot >> 3 if packed else pivot) // ALIGNMENT * ALIGNMENT
        count = 0
        for other in range(rank):
            factor = _coefficient(basis, other, pivot, packed)
            terms[np.uint64(count)], factors[0, np.uint64(count)] = _row(basis, other), factor
            count += factor != 0
        new = _row(basis, rank) + skip
        for term in range(count):
            at = address(factors) + term
            call(kernels[_ADD + 1], (at, terms[term] + skip, 0, new, 0, width - skip))
        pivots[rank] = pivot
        rank += 1
    return rank


@compiled(_NUMBERS, _STACK, _NUMBER, _STACK, _PLACES, _STACK, _NUMBER, _FLAG)
def move(
    kernels: Integers,
    symbols: Bytes,
    start: int,
    factors: Bytes,
    places: Integers,
    work: Bytes,
    width: int,
    gather: bool,
) -> None:
    """Scatter, or gather. A strip narrower than a vector goes by way of the stack."""
    _, degree, size = symbols.shape
    scale, stride = kernels[_SCALE + degree], work.shape[2]
    count = width if start + width < size else size - start
    padded = address(scratch(_PADDED, np.uint8))
    for place in range(len(places)):
        if place + _AHEAD < len(places):
            # A strip jumps from symbol to symbol in a way that the CPU does not foresee.
            ahead = _row(symbols, places[place + _AHEAD, 0]) + start
            for plane in range(degree):
                for offset in range(0, min(count, 256) + 63, 64):
                    prefetch(ahead + plane * size + offset)
        symbol, factor = _row(symbols, places[place, 0]) + start, _row(factors, place)
        slot = _row(work, places[place, 1]) + places[place, 2] * width
        if count >= ALIGNMENT and gather:
            call(scale, (factor, symbol, size, slot, stride, count))
        elif count >= ALIGNMENT:
            call(scale, (factor, slot, stride, symbol, size, count))
        elif gather:
            call(scale, (factor, padded, ALIGNMENT, slot, stride, ALIGNMENT))
            for plane in range(degree):
                copy(symbol + plane * size, padded + plane * ALIGNMENT, count)
        else:
            for plane in range(degree):
                copy(padded + plane * ALIGNMENT, symbol + plane * size, count)
            call(scale, (factor, slot, stride, padded, ALIGNMENT, ALIGNMENT))


@compiled(_NUMBERS, _OUT_ROWS, _STACK, _NUMBER, _FLAG)
def transform(kernels: Integers, coset: Bytes, twiddles: Bytes, width: int, inverse: bool) -> None:
    """Two layers at a time, and depth first, so that a run stays in the cache once it fits."""
    degree, stride = coset.shape
    count, entry = len(twiddles), twiddles.strides[0]
    family = (_INVERSE if inverse else _FORWARD) + 2 * degree
    half = count >> 1
    top_layer = address(twiddles), half * entry, address(coset), stride, 0, half * width
    odd = count & _ODD_POWERS != 0
    if odd and not inverse:
        call(kernels[family + 1], top_layer)
    for four in range(0, count - 3, 4):
        # Forward: the runs that start here, longest first. Inverse: those that end, shortest first.
        edge = four + 4 if inverse else four
        longest = (edge | count) & -(edge | count)
        longest >>= longest & _ODD_POWERS != 0
        quarter = 1 if inverse else longest >> 2
        while 0 < quarter < longest:
            first = edge - 4 * quarter if inverse else edge
            runs, factors = address(coset) + first * width, _row(twiddles, first)
            call(kernels[family + 2], (factors, quarter * entry, runs, stride, 0, quarter * width))
            quarter = quarter << 2 if inverse else quarter >> 2
    if odd and inverse:
        call(kernels[family + 1], top_layer)


@compiled(_NUMBERS, _OUT_ROWS, _ROWS, _STACK, _NUMBER)
def add_derivative(
    kernels: Integers, total: Bytes, coset: Bytes, slopes: Bytes, width: int
) -> None:
    degree, stride = coset.shape
    for middle in range(1, 1 << len(slopes)):
        level = 0
        while not middle >> level & 1:
            level += 1
        offset, run = middle * width, width << level
        low, high = address(total) + offset - run, address(coset) + offset
        call(kernels[_ADD + degree], (_row(slopes, level), low, stride, high, stride, run))
