"""The vector kernels: one body in LLVM IR, compiled around an instruction set's primitive.

They are C functions of six 64-bit integers, and check nothing. A width is at least one vector.

multiply(coefficients, inputs, outputs, rows, columns, width)
    The first three are arrays of addresses. Output r becomes the sum over c of input c times
    byte c of coefficient row r.
STEP_DEGREE(matrix, a, a_stride, b, b_stride, width)
    `a` and `b` are elements of an extension field, in DEGREE planes that are a stride apart.
    With M the matrix, `scale` is a = M·b, `add` is a += M·b, `forward` is a += M·b then b += a,
    and `inverse` undoes `forward`. Except for `scale`, the width is a whole number of vectors.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import binding, ir

from gr_bec_learn.codes.fields import products
from gr_bec_learn.codes.instruction_sets import BYTE, WORD, InstructionSet, load

STEPS = ("scale", "add", "forward", "inverse")
NAMES = ("multiply", *(f"{step}_{degree}" for step in STEPS for degree in (1, 2, 3)))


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
    rows = instructions.table(products())
    table = ir.GlobalVariable(module, ir.ArrayType(BYTE, rows.size), "table")
    table.initializer = table.value_type(bytearray(rows.tobytes()))
    table.global_constant, table.linkage, table.align = True, "private", 64
    for name in NAMES:
        kernel = _Kernel(instructions, table, name)
        if name == "multiply":
            kernel.multiply()
        else:
            kernel.step(name[:-2], int(name[-1]))
        kernel.builder.ret_void()
    parsed = binding.parse_assembly(str(module))
    parsed.verify()
    return target_machine(triple, instructions.features, jit).emit_object(parsed)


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
        builder, lanes = self.builder, self._instructions.lanes
        *_, rows, _, width = self._arguments
        most_rows, most_vectors = self._instructions.tile

        def strip(vectors: int, offset: Any) -> None:
            offsets = [self._at(offset, vector, lanes) for vector in range(vectors)]
            offsets[-1] = self._within_width(offsets[-1])
            row = WORD(0)
            for height in _halvings(most_rows):
                stop = builder.sub(rows, WORD(height - 1))
                row, _ = self._loop(
                    row, stop, height, functools.partial(self._tile, height, offsets)
                )

        offset = WORD(0)
        for vectors in _halvings(most_vectors):
            stop = builder.sub(width, WORD((vectors - 1) * lanes))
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

    def step(self, step: str, degree: int) -> None:
        """One of STEPS, along two runs of elements."""
        builder, instructions = self.builder, self._instructions
        matrix, a, a_stride, b, b_stride, width = self._arguments
        factors = [
            [self._factor(self._at(matrix, row * degree + column, 1)) for column in range(degree)]
            for row in range(degree)
        ]
        a_planes = [self._at(a, a_stride, plane) for plane in range(degree)]
        b_planes = [self._at(b, b_stride, plane) for plane in range(degree)]

        def add(left: list[Any], right: list[Any]) -> list[Any]:
            return list(map(builder.xor, left, right))

        def times(vectors: list[Any]) -> list[Any]:
            operands = [instructions.operand(builder, vector) for vector in vectors]
            product = functools.partial(instructions.product, builder)
            return [functools.reduce(builder.xor, map(product, row, operands)) for row in factors]

        def body(offset: Any) -> None:
            if step == "scale":
                offset = self._within_width(offset)
            a_at = [builder.add(plane, offset) for plane in a_planes]
            b_at = [builder.add(plane, offset) for plane in b_planes]
            high = list(map(self._load, b_at))
            if step == "scale":
                low = times(high)
            else:
                low = list(map(self._load, a_at))
                high = add(high, low) if step == "inverse" else high
                low = add(low, times(high))
                high = add(high, low) if step == "forward" else high
            for address, vector in zip(a_at, low, strict=True):
                self._store(address, vector)
            if step in ("forward", "inverse"):
                for address, vector in zip(b_at, high, strict=True):
                    self._store(address, vector)

        self._loop(WORD(0), width, instructions.lanes, body)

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
