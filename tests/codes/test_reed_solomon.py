import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gr_bec_learn import InputError
from gr_bec_learn.codes import ReedSolomon


def noise(k, size, seed=0):
    return np.random.default_rng(seed).integers(0, 256, (k, size), np.uint8)


def round_trip(code, indices, size):
    source = noise(code.k, size)
    return np.array_equal(code.decode(indices, code.encode(source, indices)), source)


@pytest.mark.parametrize(
    "field, pool, size",
    [
        (256, range(10), 3),
        (256, [*range(5), 128, 254, 255, 256], 1),
        (65536, [*range(4), 255, 256, 257, 65535], 5),
    ],
)
def test_any_k_of_n_decode(field, pool, size):
    for k in range(1, len(pool) + 1):
        code = ReedSolomon(k, field)
        for indices in itertools.combinations(pool, k):
            assert round_trip(code, indices, size), indices


@pytest.mark.parametrize("n", [255, 256, 257])
@pytest.mark.parametrize("size", [1, 2, 67])
def test_every_k_works_by_default_at_the_end_of_the_small_field(n, size):
    for k in range(1, n + 1):
        assert round_trip(ReedSolomon(k), range(n - k, n), size), k


@given(st.integers(1, 600), st.integers(0, 16), st.integers(2, 200), st.integers(0, 2**32))
def test_a_long_code_decodes_from_any_symbols(k, spread, size, seed):
    rng = np.random.default_rng(seed)
    indices = rng.permutation(min(k + 2**spread, 65536))[: k + rng.integers(3)]
    assert round_trip(ReedSolomon(k, 65536), indices, size)


@pytest.mark.parametrize(
    "k, n, size",
    [
        (200, 400, 1026),
        (223, 300, 1023),
        (8192, 12000, 1026),
        (16000, 65536, 131),
        (32768, 65536, 2),
        (65535, 65536, 3),
        (65536, 65536, 1),
    ],
)
def test_long_codewords(k, n, size):
    assert round_trip(ReedSolomon(k), np.random.default_rng(1).permutation(n)[:k], size)
    assert round_trip(ReedSolomon(k), range(n - k, n), size)


def test_the_largest_symbols_at_the_last_indices():
    assert round_trip(ReedSolomon(2, 65536), [65535, 65534], 65000)


@pytest.mark.parametrize("size", [130, 131])
def test_a_symbol_does_not_depend_on_which_others_are_asked_for(size):
    code, source = ReedSolomon(100), noise(100, size)
    codeword = code.encode(source, range(3000))
    assert np.array_equal(codeword[:100], source)
    for indices in ([2999], [100], range(100, 256), range(250, 260), [700, 3, 700, 101], []):
        assert np.array_equal(code.encode(source, indices), codeword[list(indices)])


def test_codewords_that_share_a_plan_do_not_share_data():
    code, indices = ReedSolomon(300), range(300, 600)
    first, second = noise(300, 130, seed=1), noise(300, 130, seed=2)
    repairs = [code.encode(source, indices) for source in (first, second)]
    assert np.array_equal(code.decode(indices, repairs[0]), first)
    assert np.array_equal(code.decode(indices, repairs[1]), second)


def test_more_indices_than_the_field_has_may_be_asked_for():
    code, source = ReedSolomon(3), noise(3, 70)
    indices = np.arange(1000) % 257
    assert np.array_equal(code.encode(source, indices), code.encode(source, range(257))[indices])


def test_threads_share_a_code():
    code = ReedSolomon(500)
    patterns = [np.random.default_rng(seed).permutation(900)[:500] for seed in range(40)]
    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(lambda indices: round_trip(code, indices, 1026), patterns))


def test_the_default_field_leaves_room_for_top_up():
    assert (ReedSolomon(32).field, ReedSolomon(32).max_length) == (256, 257)
    assert (ReedSolomon(33).field, ReedSolomon(33).max_length) == (65536, 65536)


@pytest.mark.parametrize(
    "code, size, index, message",
    [
        (ReedSolomon(2), 2, 257, "field=65536"),
        (ReedSolomon(2, 65536), 2, 65536, "last, 65535"),
        (ReedSolomon(2, 65536), 1, 257, "2 bytes or more"),
    ],
)
def test_an_index_past_the_end(code, size, index, message):
    with pytest.raises(InputError, match=message):
        code.encode(noise(2, size), [index])
    with pytest.raises(InputError, match=message):
        code.decode([0, index], noise(2, size))


def test_a_k_that_the_field_cannot_hold():
    with pytest.raises(InputError, match="field=65536"):
        ReedSolomon(258, 256)
    with pytest.raises(InputError, match="k must be"):
        ReedSolomon(65537)
