"""Every instruction set that this CPU has, against galois."""

import functools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from gr_bec_learn.codes import backends, cauchy
from gr_bec_learn.codes.instruction_sets import supported
from gr_bec_learn.codes.native import NativeBackend

GUARD = 128

seeds = st.integers(0, 2**32).map(np.random.default_rng)


@functools.cache
def natives():
    return {instructions.name: NativeBackend(instructions) for instructions in supported()}


def noise(rng, *shape):
    return rng.integers(0, 256, shape, np.uint8)


def assert_all_match(shape, fill):
    """Each backend writes what galois does to an array of this shape, and nothing around it."""

    def written(backend):
        memory = np.full(np.prod(shape) + 2 * GUARD, 0xA5, np.uint8)
        result = fill(backend, memory[GUARD:-GUARD].reshape(shape))
        return result, memory.tobytes()

    expected = written(backends.load("galois"))
    for name, backend in natives().items():
        assert written(backend) == expected, name


@given(seeds, st.integers(0, 20), st.integers(0, 20), st.integers(1, 500))
def test_matrix_products(rng, height, columns, width):
    matrix, rows = noise(rng, height, columns), noise(rng, columns, width)
    assert_all_match((height, width), lambda backend, out: backend.multiply(matrix, rows, out))


@settings(max_examples=40)
@given(seeds, st.integers(1, 257), st.integers(1, 150))
def test_the_short_code(rng, k, size):
    symbols, indices = noise(rng, k, size), rng.permutation(257)[:k]
    assert_all_match((k, size), lambda b, out: b.encode_short(symbols, indices, 257, out))
    assert_all_match((k, size), lambda b, out: b.decode_short(indices, symbols, 257, out))


@settings(max_examples=60)
@given(seeds, st.integers(1, 400))
@example(np.random.default_rng(0), 1026)
def test_a_run_of_repair_symbols(rng, size):
    k, first, stop = np.sort(rng.integers(1, 258, 3)).tolist()
    source, some, every = noise(rng, k, size), np.arange(first, stop), np.arange(k, 256)
    assert_all_match((len(some), size), lambda b, out: b.encode_short(source, some, 257, out))
    assert_all_match((len(every), size), lambda b, out: b.encode_short(source, every, 257, out))


@settings(max_examples=40)
@given(seeds, st.integers(1, 100), st.booleans(), st.floats(0, 1))
def test_elimination(rng, unknowns, packed, density):
    rows = noise(rng, unknowns + 2, 192) * (rng.random((unknowns + 2, 192)) < density)

    def eliminate(backend, basis):
        pivots = np.zeros(unknowns, np.int64)
        rank = backend.absorb(basis, pivots, 0, rows[:3].copy(), packed)
        return backend.absorb(basis, pivots, rank, rows[3:].copy(), packed), pivots.tolist()

    assert_all_match((unknowns, 192), eliminate)


@settings(max_examples=60)
@given(seeds, st.sampled_from([2, 3]), st.integers(1, 8), st.integers(2, 16), st.integers(1, 200))
def test_every_level_of_the_fft_gives_the_direct_product(rng, degree, level, bits, size):
    points = rng.permutation(2**bits)[:16]
    count = rng.integers(1, len(points))
    planes, weights = noise(rng, count, degree, size), rng.integers(-(2**30), 2**30, len(points))
    inputs = cauchy.Side(rng.permutation(count), points[:count], weights[:count])
    outputs = cauchy.Side(rng.permutation(len(points) - count), points[count:], weights[count:])

    def multiply(backend, out):
        chosen = 0 if backend.name == "galois" else level
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(cauchy, "WORK_BYTES", 2**16)
            cauchy.plan(backend, degree, size, inputs, outputs, chosen)(planes, out)

    assert_all_match((len(outputs.rows), degree, size), multiply)


def test_python_runs_while_a_kernel_does():
    """A product can be seen half done only if the kernel has let go of the GIL."""
    backend, ones = backends.load("auto"), np.ones((1024, 4096), np.uint8)
    matrix, seen = np.eye(1024, dtype=np.uint8), False
    with ThreadPoolExecutor(1) as pool:
        for _ in range(100):
            out = np.zeros_like(ones)
            product = pool.submit(backend.multiply, matrix, ones, out)
            while not product.done() and not seen:
                seen = out[0, 0] == 1 and out[-1, -1] == 0
            product.result(timeout=60)
            if seen:
                break
    assert seen
