import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gr_bec_learn import InputError
from gr_bec_learn.codes import RandomLinear
from gr_bec_learn.codes.fields import products


def rank_of(matrix):
    """Schoolbook elimination over GF(2^8), of which GF(2) is a subfield."""
    rank, times = 0, products()
    for column in range(matrix.shape[1]):
        if matrix[:, column].any():
            row = matrix[matrix[:, column].argmax()]
            matrix = times[row[column], matrix] ^ times[matrix[:, [column]], row]
            rank += 1
    return rank


@given(
    st.sampled_from([2, 256]),
    st.integers(1, 20),
    st.sampled_from([1, 4, 5, 70]),
    st.integers(0, 2**64 - 1),
    st.lists(st.lists(st.integers(0, 40), max_size=12), max_size=8),
)
def test_the_rank_is_right_after_every_batch(field, k, size, seed, batches):
    code = RandomLinear(k, field, seed)
    source = np.random.default_rng(seed).integers(0, 256, (k, size), np.uint8)
    decoder, heard = code.decoder(size), []
    for batch in [*batches, range(1000, 1060)]:
        decoder.add(batch, code.encode(source, batch))
        heard += batch
        rank = rank_of(code.encode(np.eye(k, dtype=np.uint8), heard))
        assert (decoder.rank, decoder.shortfall) == (rank, k - rank)
    assert np.array_equal(decoder.source(), source)


@pytest.mark.parametrize(
    "field, k, n, size", [(256, 1024, 1500, 1026), (2, 5700, 8192, 1), (2, 300, 2**24, 1202)]
)
def test_long_codewords(field, k, n, size):
    rng, code = np.random.default_rng(2), RandomLinear(k, field, seed=3)
    source = rng.integers(0, 256, (k, size), np.uint8)
    indices = rng.choice(n, k + 20, replace=False)
    assert np.array_equal(code.decode(indices, code.encode(source, indices)), source)


@pytest.mark.parametrize("spare", [0, 2])
@pytest.mark.parametrize("vary", ["seed", "indices"])
def test_the_binary_code_fails_as_often_as_a_uniformly_random_one(spare, vary):
    # With k above 64, a generator that is linear over GF(2) would never reach the full rank.
    k, trials, failures = 100, 1500, 0
    for trial in range(trials):
        seed, first = (trial, k) if vary == "seed" else (0, k + 128 * trial)
        decoder = RandomLinear(k, 2, seed).decoder(1)
        decoder.add(range(first, first + k + spare), np.zeros((k + spare, 1), np.uint8))
        failures += decoder.shortfall > 0
    expected = 1 - np.prod(1 - 0.5 ** np.arange(spare + 1, k + spare + 1))
    assert abs(failures / trials - expected) < 4 * np.sqrt(expected * (1 - expected) / trials)


def test_dependent_symbols_are_refused_with_the_shortfall():
    code, source = RandomLinear(2, field=2), np.eye(2, dtype=np.uint8)
    twin = 2 + code.encode(source, range(2, 50)).tolist().index([1, 0])
    with pytest.raises(InputError, match=r"rank is 1 of 2.* 1 more"):
        code.decode([0, twin], source[[0, 0]])


def test_a_refused_batch_leaves_the_decoder_as_it_was():
    decoder = RandomLinear(3).decoder(4)
    with pytest.raises(InputError, match="4 bytes, not 5"):
        decoder.add([0], np.zeros((1, 5), np.uint8))
    with pytest.raises(InputError, match="past the code's last"):
        decoder.add([0, 2**32], np.zeros((2, 4), np.uint8))
    assert decoder.rank == 0


@pytest.mark.parametrize("seed", [-1, 2**64, 0.5, None])
def test_a_bad_seed(seed):
    with pytest.raises(InputError, match="seed must be"):
        RandomLinear(3, seed=seed)


def test_a_bad_size():
    with pytest.raises(InputError, match="size must be"):
        RandomLinear(3).decoder(0)
