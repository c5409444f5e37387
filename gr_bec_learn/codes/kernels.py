"""The vector kernels: one body in LLVM IR, compiled around an instruction set's primitive.

They are C functions of six 64-bit integers, and check nothing. A width is at least one vector.

multiply(coefficients, inputs, outputs, rows, columns, width)
    The first three are arrays of addresses. Output r becomes the sum over c of input c times
    byte c of coefficient row r.
encode(source, k, out, first, count, width)
    The Reed-Solomon symbols with `count` indices from `first`, all from k to 255. The source and
    the output are contiguous arrays.
scale_D, add_D(matrix, target, target_stride, source, source_stride, width)
    Set the target to, or add to it, the source times a D × D matrix. Both are elements of the
    field of degree D, in D planes that are a stride apart.
forward_D_L, inverse_D_L(twiddles, twiddle_stride, runs, stride, _, width)
    L layers of butterflies on 2^L adjacent runs of elements. With M the matrix at the first run
    of the top half, a butterfly is low += M·high then high += low, or the inverse of that.

Only `multiply`, `encode` and `scale` take a width that is not a whole number of vectors.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import binding, ir

from gr_bec_learn.codes.arguments import Bytes
from gr_bec_learn.codes.fields import products
from gr_bec_learn.codes.instruction_sets import BYTE, WORD, InstructionSet, load

COSET = 8
"""The indices that `encode` takes together."""

KERNELS: tuple[tuple[Any, ...], ...] = (
    ("multiply",),
    ("encode",),
    *itertools.product(("scale", "add"), (1, 2, 3)),
    *itertools.product(("forward", "inverse"), (2, 3), (1, 2)),
)
NAMES = tuple("_".join(map(str, kernel)) for kernel in KERNELS)


def target_machine(triple: str, features: Sequence[str] = (), jit: bool = True) -> Any:
    """A compiler for a plain CPU with just these features, so its code runs on any such CPU."""
    enabled = ",".join(f"+{feature}" for feature in features)
    model = "jitdefault" if jit else "default"
    target = binding.Target.from_triple(triple)
    return target.create_target_machine(features=enabled, opt=2, codemodel=model, jit=jit)


def object_code(instructions: InstructionSet, triple: str, jit: bool = True) -> bytes:
    """Compile every kernel: to load into this process, or without `jit` to link."""
    module = ir.Module()
    module.triple = triple
    table = _constant(module, "table", instructions.table(products()))
    for name, (kind, *shape) in zip(NAMES, KERNELS, strict=True):
        kernel = _Kernel(instructions, table, name)
        getattr(kernel, kind)(*shape)
        kernel.builder.ret_void()
    parsed = binding.parse_assembly(str(module))
    parsed.verify()
    return target_machine(triple, instructions.features, jit).emit_object(parsed)


def _constant(module: Any, name: str, array: Bytes) -> Any:
    constant = ir.GlobalVariable(module, ir.ArrayType(BYTE, array.size), name)
    constant.initializer = constant.value_type(bytearray(array.tobytes()))
    constant.global_constant, constant.linkage, constant.align = True, "private", 64
    return constant


def _superset_sums(values: Sequence[Any], add: Callable[[Any, Any], Any]) -> list[Any]:
    """For each place in a coset, the sum over the places that have all its bits. Undoes itself."""
    sums = list(values)
    for bit in _halvings(COSET // 2):
        for place in range(COSET):
            if not place & bit:
                sums[place] = add(sums[place], sums[place | bit])
    return sums


def _halvings(count: int) -> list[int]:
    return [count >> shift for shift in range(count.bit_length())]


class _Kernel:
    """Writes one function."""

    def __init__(self, instructions: InstructionSet, table: Any, name: str) -> None:
        function = ir.Function(table.parent, ir.FunctionType(ir.VoidType(), [WORD] * 6), name)
        function.attributes.add("nounwind")
        self.builder = ir.IRBuilder(function.append_basic_block())
        self._arguments = function.args
        self._instructions = instructions
        self._table = self.builder.ptrtoint(table, WORD)
        self._table_stride = table.value_type.count // 256
        self._last_vector = self.builder.sub(function.args[-1], WORD(instructions.lanes))

    def multiply(self) -> None:
        """Cut the product into tiles that stay in registers, largest first."""
        builder, rows = self.builder, self._arguments[3]
        most_rows, most_vectors = self._instructions.tile

        def strip(offsets: list[Any]) -> None:
            row = WORD(0)
            for height in _halvings(most_rows):
                stop = builder.sub(rows, WORD(height - 1))
                row, _ = self._loop(
                    row, stop, height, functools.partial(self._tile, height, offsets)
                )

        self._strips(most_vectors, strip)

    def _strips(self, most_vectors: int, body: Callable[[list[Any]], None]) -> None:
        """Cut the width into strips, widest first. The body gets the offsets of one's vectors."""
        lanes = self._instructions.lanes

        def strip(vectors: int, offset: Any) -> None:
            offsets = [self._at(offset, vector, lanes) for vector in range(vectors)]
            body([*offsets[:-1], self._within_width(offsets[-1])])

        offset = WORD(0)
        for vectors in _halvings(most_vectors):
            stop = self.builder.sub(self._arguments[-1], WORD((vectors - 1) * lanes))
            offset, _ = self._loop(offset, stop, vectors * lanes, functools.partial(strip, vectors))

    def _tile(self, height: int, offsets: list[Any], first_row: Any) -> None:
        builder, instructions = self.builder, self._instructions
        coefficients, inputs, outputs, _, columns, _ = self._arguments
        rows = [builder.add(first_row, WORD(row)) for row in range(height)]
        starts = [self._entry(coefficients, row) for row in rows]

        def add_column(column: Any, *sums: Any) -> list[Any]:
            symbol = self._entry(inputs, column)
            vectors = [self._load(builder.add(symbol, offset)) for offset in offsets]
            operands = [instructions.operand(builder, vector) for vector in vectors]
            totals, updated = iter(sums), []
            for start in starts:
                factor = self._factor(builder.add(start, column))
                for operand in operands:
                    term = instructions.product(builder, factor, operand)
                    updated.append(builder.xor(next(totals), term))
            return updated

        zeros = [instructions.vector(None)] * (height * len(offsets))
        totals = iter(self._loop(WORD(0), columns, 1, add_column, zeros)[1])
        for row in rows:
            symbol = self._entry(outputs, row)
            for offset in offsets:
                self._store(builder.add(symbol, offset), next(totals))

    def encode(self) -> None:
        """Between two cosets of 8 indices, the generator is a convolution under exclusive or.

        On superset sums that becomes a subset convolution, which has 27 products and not 64.
        """
        builder, instructions = self.builder, self._instructions
        source, k, out, first, count, width = self._arguments
        # A third vector would take the registers that the factors need.
        lanes, most_vectors = instructions.lanes, min(2, math.prod(instructions.tile) // COSET)
        inverses = (products() == 1).argmax(axis=1).reshape(-1, COSET)
        generator = np.column_stack(_superset_sums(inverses.T, np.bitwise_xor)).ravel()
        factors = _constant(builder.module, "generator", instructions.table(products())[generator])
        factors = builder.ptrtoint(factors, WORD)
        space = builder.alloca(ir.ArrayType(BYTE, 256 * most_vectors * lanes))
        space.align = lanes
        space, zero = builder.ptrtoint(space, WORD), instructions.vector(None)

        def slot(index: Any, place: int, vector: int) -> Any:
            start = self._at(space, index, most_vectors * lanes)
            return self._at(start, place * most_vectors + vector, lanes)

        def take_coset(offsets: list[Any], column: Any) -> None:
            for vector, offset in enumerate(offsets):
                values = []
                for index in (self._at(column, place, 1) for place in range(COSET)):
                    exists = builder.icmp_signed("<", index, k)
                    row = builder.mul(builder.select(exists, index, column), width)
                    value = self._load(builder.add(builder.add(source, row), offset))
                    values.append(builder.select(exists, value, zero))
                for place, total in enumerate(_superset_sums(values, builder.xor)):
                    self._store(slot(column, place, vector), total)

        def add_coset(row: Any, column: Any, *carried: Any) -> list[Any]:
            sums, vectors = list(carried), range(len(carried) // COSET)
            block = self._at(factors, builder.xor(row, column), self._table_stride)
            for place in range(COSET):
                values = [self._load(slot(column, place, vector)) for vector in vectors]
                operands = [instructions.operand(builder, value) for value in values]
                for rest in (rest for rest in range(COSET) if not rest & place):
                    factor = instructions.factor(builder, self._at(block, rest, self._table_stride))
                    for vector, operand in enumerate(operands):
                        term = instructions.product(builder, factor, operand)
                        at = vector * COSET + place + rest
                        sums[at] = builder.xor(sums[at], term)
            return sums

        def give_coset(offsets: list[Any], row: Any) -> None:
            body = functools.partial(add_coset, row)
            _, sums = self._loop(WORD(0), k, COSET, body, [zero] * (COSET * len(offsets)))
            for vector, offset in enumerate(offsets):
                values = _superset_sums(sums[vector * COSET :][:COSET], builder.xor)
                for place, value in enumerate(values):
                    wanted = builder.sub(self._at(row, place, 1), first)
                    with builder.if_then(builder.icmp_unsigned("<", wanted, count)):
                        symbol = builder.add(out, builder.mul(wanted, width))
                        self._store(builder.add(symbol, offset), value)

        def strip(offsets: list[Any]) -> None:
            self._loop(WORD(0), k, COSET, functools.partial(take_coset, offsets))
            rows = builder.and_(first, WORD(-COSET)), builder.add(first, count)
            self._loop(*rows, COSET, functools.partial(give_coset, offsets))

        self._strips(most_vectors, strip)

    def scale(self, degree: int) -> None:
        self._map(degree, accumulate=False)

    def add(self, degree: int) -> None:
        self._map(degree, accumulate=True)

    def _map(self, degree: int, accumulate: bool) -> None:
        address, target, target_stride, source, source_stride, width = self._arguments
        matrix = self._matrix(address, degree)

        def body(offset: Any) -> None:
            offset = offset if accumulate else self._within_width(offset)
            targets = self._planes(self.builder.add(target, offset), target_stride, degree)
            sources = self._planes(self.builder.add(source, offset), source_stride, degree)
            vectors = self._times(matrix, list(map(self._load, sources)))
            if accumulate:
                vectors = self._sum(vectors, list(map(self._load, targets)))
            for plane, vector in zip(targets, vectors, strict=True):
                self._store(plane, vector)

        self._loop(WORD(0), width, self._instructions.lanes, body)

    def forward(self, degree: int, layers: int) -> None:
        self._butterflies(degree, layers, inverse=False)

    def inverse(self, degree: int, layers: int) -> None:
        self._butterflies(degree, layers, inverse=True)

    def _butterflies(self, degree: int, layers: int, inverse: bool) -> None:
        twiddles, twiddle_stride, start, stride, _, width = self._arguments
        count, halves = 1 << layers, _halvings(1 << layers)[1:]
        matrices = {
            middle: self._matrix(self._at(twiddles, twiddle_stride, middle), degree)
            for middle in range(1, count)
        }

        def body(offset: Any) -> None:
            first = self.builder.add(start, offset)
            places = [self._planes(self._at(first, width, r), stride, degree) for r in range(count)]
            runs = [list(map(self._load, planes)) for planes in places]
            for half in reversed(halves) if inverse else halves:
                for low in (run for run in range(count) if not run & half):
                    high, matrix = low + half, matrices[low // half * half + half]
                    if inverse:
                        runs[high] = self._sum(runs[high], runs[low])
                    runs[low] = self._sum(runs[low], self._times(matrix, runs[high]))
                    if not inverse:
                        runs[high] = self._sum(runs[high], runs[low])
            for plane, vector in zip(itertools.chain(*places), itertools.chain(*runs), strict=True):
                self._store(plane, vector)

        self._loop(WORD(0), width, self._instructions.lanes, body)

    def _planes(self, address: Any, stride: Any, degree: int) -> list[Any]:
        return [self._at(address, stride, plane) for plane in range(degree)]

    def _matrix(self, address: Any, degree: int) -> list[list[Any]]:
        entries = [self._factor(self._at(address, entry, 1)) for entry in range(degree**2)]
        return [entries[row * degree :][:degree] for row in range(degree)]

    def _times(self, matrix: list[list[Any]], vectors: list[Any]) -> list[Any]:
        operands = [self._instructions.operand(self.builder, vector) for vector in vectors]
        product = functools.partial(self._instructions.product, self.builder)
        return [functools.reduce(self.builder.xor, map(product, row, operands)) for row in matrix]

    def _sum(self, left: list[Any], right: list[Any]) -> list[Any]:
        return list(map(self.builder.xor, left, right))

    def _loop(
        self,
        start: Any,
        stop: Any,
        step: int,
        body: Callable[..., Any],
        initial: Sequence[Any] = (),
    ) -> tuple[Any, list[Any]]:
        """A counted loop, whose body maps the carried values to their next. Returns the last."""
        builder = self.builder
        before = builder.block
        test, inside, after = (builder.append_basic_block() for _ in range(3))
        builder.branch(test)
        builder.position_at_end(test)
        variables = [builder.phi(value.type) for value in (start, *initial)]
        builder.cbranch(builder.icmp_signed("<", variables[0], stop), inside, after)
        builder.position_at_end(inside)
        carried = body(*variables) or ()
        updated = builder.add(variables[0], WORD(step)), *carried
        for variable, first, later in zip(variables, (start, *initial), updated, strict=True):
            variable.add_incoming(first, before)
            variable.add_incoming(later, builder.block)
        builder.branch(test)
        builder.position_at_end(after)
        return variables[0], variables[1:]

    def _within_width(self, offset: Any) -> Any:
        """Move a vector that would cross the end back, so that it overlaps the one before."""
        fits = self.builder.icmp_signed("<", offset, self._last_vector)
        return self.builder.select(fits, offset, self._last_vector)

    def _at(self, base: Any, index: Any, stride: int) -> Any:
        index = WORD(index) if isinstance(index, int) else index
        return self.builder.add(base, self.builder.mul(index, WORD(stride)))

    def _entry(self, addresses: Any, index: Any) -> Any:
        return load(self.builder, WORD, self._at(addresses, index, 8))

    def _factor(self, address: Any) -> Any:
        constant = self.builder.zext(load(self.builder, BYTE, address), WORD)
        row = self._at(self._table, constant, self._table_stride)
        return self._instructions.factor(self.builder, row)

    def _load(self, address: Any) -> Any:
        return load(self.builder, self._instructions.vector, address)

    def _store(self, address: Any, vector: Any) -> None:
        pointer = self.builder.inttoptr(address, vector.type.as_pointer())
        self.builder.store(vector, pointer, align=1)
