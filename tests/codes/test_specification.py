"""The codes against docs/codes.md, worked the slow way, and against vectors that never change."""

import functools
import hashlib
import operator

import galois
import numpy as np
import pytest

from gr_bec_learn.codes import RandomLinear, ReedSolomon
from gr_bec_learn.codes.backends import available_backends


def total(terms):
    return functools.reduce(operator.add, terms)


@functools.cache
def element_maker(degree):
    """Map bytes into galois's own field of this degree, which knows nothing of our tables."""
    field = galois.GF(256**degree, compile="python-calculate" if degree > 1 else None)
    u = field(2)
    x = u ** ((field.order - 1) // 255)
    basis = [int(x**bit * u**place) for place in range(degree) for bit in range(8)]

    def element(data):
        number = int.from_bytes(bytes(data), "little")
        terms = (value for bit, value in enumerate(basis) if number >> bit & 1)
        return field(functools.reduce(operator.xor, terms, 0))

    return element


def elements(symbol):
    """A symbol of a long code, cut into elements."""
    body, tail = (symbol[:-3], symbol[-3:]) if len(symbol) % 2 else (symbol, ())
    pairs = list(zip(body[: len(body) // 2], body[len(body) // 2 :], strict=True))
    return [element_maker(len(part))(part) for part in [*pairs, tail] if len(part)]


def splitmix(state, number):
    z = (state + (number + 1) * 0x9E3779B97F4A7C15) % 2**64
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
    return z ^ z >> 31


def counting(k, size):
    return (np.arange(k * size) % 251).astype(np.uint8).reshape(k, size)


def test_the_short_code_is_a_cauchy_matrix_and_a_parity():
    field, source = galois.GF(256), counting(5, 4)
    assert int(field.irreducible_poly) == 0x11D
    repair = ReedSolomon(5).encode(source, range(5, 257))
    matrix = np.reciprocal(field(np.arange(5, 256)[:, None] ^ np.arange(5)))
    assert np.array_equal(repair[:-1], total(matrix[:, [j]] * field(source[j]) for j in range(5)))
    assert np.array_equal(repair[-1], np.bitwise_xor.reduce(source))


@pytest.mark.parametrize("size", [2, 3, 4, 7])
@pytest.mark.parametrize("index", [6, 255, 256, 4660, 65535])
def test_the_long_code_is_a_cauchy_matrix_over_galois_fields(size, index):
    source = counting(6, size)
    (repair,) = ReedSolomon(6, field=65536).encode(source, [index])
    columns = zip(*map(elements, source), strict=True)
    for found, column in zip(elements(repair), columns, strict=True):
        element = element_maker(type(found).degree // 8)
        gaps = [element((index ^ j).to_bytes(2, "little")) for j in range(6)]
        assert found == total(map(operator.truediv, column, gaps))


def test_splitmix_gives_its_published_outputs():
    assert [splitmix(1234567, n) for n in range(2)] == [6457827717110365317, 3203168211198807973]


@pytest.mark.parametrize("field, bits", [(256, 8), (2, 1)])
@pytest.mark.parametrize("seed, index", [(0, 70), (1, 71), (2**64 - 1, 2**32 - 1)])
def test_coefficients_follow_the_generator(field, bits, seed, index):
    state = splitmix(splitmix(seed, 0), index)
    stream = sum(splitmix(state, word) << 64 * word for word in range(9))
    (row,) = RandomLinear(70, field, seed).encode(np.eye(70, dtype=np.uint8), [index])
    assert row.tolist() == [(stream >> bits * j) % field for j in range(70)]


SMALL_VECTORS = [
    (ReedSolomon, {"field": 256}, 3, "0a71fc87"),
    (ReedSolomon, {"field": 256}, 256, "0c0d0e0f"),
    (ReedSolomon, {"field": 65536}, 256, "014402cb"),
    (ReedSolomon, {"field": 65536}, 65535, "51c9ac7e07889c"),
    (RandomLinear, {"field": 256, "seed": 1}, 3, "7a77606d"),
    (RandomLinear, {"field": 2, "seed": 1}, 3, "04040404"),
]
LARGE_VECTORS = [
    (ReedSolomon, {"field": 256}, 170, 257, 100, "82f0c3b4cbf3378bea2398994adb836c"),
    (ReedSolomon, {"field": 65536}, 1000, 1500, 100, "f973523285d072003a67809f192e3dfc"),
    (ReedSolomon, {"field": 65536}, 300, 700, 101, "1c444cd1478e0e192798a513320482a8"),
    (
        RandomLinear,
        {"field": 256, "seed": 2**64 - 1},
        100,
        150,
        100,
        "869f81111cf68ad1e1f54264631c4844",
    ),
    (RandomLinear, {"field": 2, "seed": 5}, 100, 150, 100, "f8a6532fef8857f92ebc0427ed04ed1c"),
    (RandomLinear, {"field": 2, "seed": 5}, 1000, 1500, 1, "d76cf153bb426829a78c5b9603c040b1"),
]


@pytest.mark.parametrize("backend", available_backends())
def test_fixed_vectors(backend):
    for kind, options, index, expected in SMALL_VECTORS:
        code, source = kind(3, **options, backend=backend), counting(3, len(expected) // 2)
        assert code.encode(source, [index]).tobytes().hex() == expected
    for kind, options, k, n, size, expected in LARGE_VECTORS:
        repair = kind(k, **options, backend=backend).encode(counting(k, size), range(k, n))
        assert hashlib.sha256(repair).hexdigest()[:32] == expected
