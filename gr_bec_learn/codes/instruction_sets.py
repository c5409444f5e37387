"""How each instruction set multiplies a vector of bytes by a constant of GF(2^8).

This is all that differs between the kernels. To add an instruction set, add a class here.
"""

from __future__ import annotations

import functools
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from llvmlite import binding, ir

from gr_bec_learn.codes.arguments import Bytes

BYTE, WORD = ir.IntType(8), ir.IntType(64)

_BITS = 1 << np.arange(8)


@dataclass(frozen=True)
class InstructionSet(ABC):
    """A multiply primitive. It emits LLVM IR through the builder that it is given."""

    backend: str
    machine: str
    """How the target's triple starts."""
    features: tuple[str, ...]
    lanes: int
    """Bytes in a vector."""
    tile: tuple[int, int]
    """The rows, and vectors of each, of a matrix product that fit in the registers."""
    speed: float
    """See `Backend.speed`."""

    @property
    def name(self) -> str:
        return f"{self.backend}-{self.lanes * 8}"

    @property
    def vector(self) -> Any:
        return ir.VectorType(BYTE, self.lanes)

    @abstractmethod
    def table(self, products: Bytes) -> Bytes:
        """A row for each constant, made from the multiplication table."""

    @abstractmethod
    def factor(self, builder: Any, address: Any) -> Any:
        """Load a constant's row of the table."""

    @abstractmethod
    def operand(self, builder: Any, vector: Any) -> Any:
        """Do the work on a vector that all its products share."""

    @abstractmethod
    def product(self, builder: Any, factor: Any, operand: Any) -> Any:
        """The product, as a vector."""


class Affine(InstructionSet):
    """GFNI: a product is linear over GF(2), so it is one 8 × 8 matrix of bits."""

    def table(self, products: Bytes) -> Bytes:
        bits = np.unpackbits(products[:, None, _BITS], axis=1)
        return np.packbits(bits, axis=2, bitorder="little")[:, :, 0]

    def factor(self, builder: Any, address: Any) -> Any:
        matrix = load(builder, ir.VectorType(WORD, 1), address)
        matrices = _repeat(builder, matrix, self.lanes // 8)
        # Hold it in a register. If LLVM 14 folds this load into the affine instruction, it
        # encodes the displacement eight times too large.
        kind = ir.FunctionType(matrices.type, [matrices.type])
        return builder.bitcast(builder.asm(kind, "", "=v,0", [matrices], False), self.vector)

    def operand(self, builder: Any, vector: Any) -> Any:
        return vector

    def product(self, builder: Any, factor: Any, operand: Any) -> Any:
        name = f"llvm.x86.vgf2p8affineqb.{self.lanes * 8}"
        return _call(builder, name, operand, factor, BYTE(0))


@dataclass(frozen=True)
class Shuffle(InstructionSet):
    """AVX2 and NEON: look up each half of a byte in a table of 16 products."""

    lookup: str

    def table(self, products: Bytes) -> Bytes:
        return np.hstack([products[:, :16], products[:, ::16]])

    def factor(self, builder: Any, address: Any) -> Any:
        addresses = address, builder.add(address, WORD(16))
        tables = (load(builder, ir.VectorType(BYTE, 16), at) for at in addresses)
        return [_repeat(builder, table, self.lanes // 16) for table in tables]

    def operand(self, builder: Any, vector: Any) -> Any:
        low = builder.and_(vector, self.vector([15] * self.lanes))
        return low, builder.lshr(vector, self.vector([4] * self.lanes))

    def product(self, builder: Any, factor: Any, operand: Any) -> Any:
        pairs = zip(factor, operand, strict=True)
        return builder.xor(*(_call(builder, self.lookup, *pair) for pair in pairs))


class Masks(InstructionSet):
    """Any CPU: each bit of a byte masks a multiple of the constant, 8 bytes to a word."""

    @property
    def vector(self) -> Any:
        return ir.VectorType(WORD, self.lanes // 8)

    def table(self, products: Bytes) -> Bytes:
        return np.repeat(products[:, _BITS], self.lanes, axis=1)

    def factor(self, builder: Any, address: Any) -> Any:
        addresses = (builder.add(address, WORD(bit * self.lanes)) for bit in range(8))
        return [load(builder, self.vector, at) for at in addresses]

    def operand(self, builder: Any, vector: Any) -> Any:
        def words(value: int) -> Any:
            return self.vector([value] * (self.lanes // 8))

        ones = words(0x0101010101010101)
        bits = (builder.and_(builder.lshr(vector, words(bit)), ones) for bit in range(8))
        return [builder.sub(builder.shl(bit, words(8)), bit) for bit in bits]

    def product(self, builder: Any, factor: Any, operand: Any) -> Any:
        return functools.reduce(builder.xor, map(builder.and_, factor, operand))


INSTRUCTION_SETS = (
    Affine("gfni", "x86_64", ("gfni", "avx512f", "avx512bw"), 64, (8, 3), 300),
    Affine("gfni", "x86_64", ("gfni", "avx2"), 32, (4, 2), 150),
    Affine("gfni", "x86_64", ("gfni", "sse4.2"), 16, (4, 2), 75),
    Shuffle("avx2", "x86_64", ("avx2",), 32, (4, 2), 90, "llvm.x86.avx2.pshuf.b"),
    Shuffle("neon", "aarch64", ("neon",), 16, (4, 4), 45, "llvm.aarch64.neon.tbl1.v16i8"),
    Masks("portable", "", (), 16, (8, 1), 10),
)
"""Best first."""


@functools.cache
def supported() -> tuple[InstructionSet, ...]:
    """The instruction sets that this CPU and its operating system can run, best first."""
    machine = binding.get_process_triple().replace("arm64", "aarch64")
    # Every AArch64 CPU has NEON, and LLVM cannot list the features on every system.
    features = binding.get_host_cpu_features() if machine.startswith("x86_64") else {"neon": True}
    return tuple(
        candidate
        for candidate in INSTRUCTION_SETS
        if machine.startswith(candidate.machine) and all(map(features.get, candidate.features))
    )


def load(builder: Any, kind: Any, address: Any) -> Any:
    """Load from an address, which is an integer and need not be aligned."""
    return builder.load(builder.inttoptr(address, kind.as_pointer()), align=1)


def _repeat(builder: Any, vector: Any, times: int) -> Any:
    order = list(range(vector.type.count)) * times
    return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), len(order))(order))


def _call(builder: Any, name: str, *arguments: Any) -> Any:
    kinds = [argument.type for argument in arguments]
    function = builder.module.globals.get(name) or ir.Function(
        builder.module, ir.FunctionType(kinds[0], kinds), name
    )
    return builder.call(function, arguments)
