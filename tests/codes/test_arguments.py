"""What every code accepts and refuses."""

import numpy as np
import pytest

from gr_bec_learn import InputError
from gr_bec_learn.codes import RandomLinear, ReedSolomon

SOURCE = np.random.default_rng(0).integers(0, 256, (4, 70), np.uint8)

every_code = pytest.mark.parametrize(
    "code, first",
    [
        (ReedSolomon(4), 4),
        (ReedSolomon(4, backend="galois"), 4),
        (ReedSolomon(4, 65536), 1000),
        (RandomLinear(4), 4),
        (RandomLinear(4, 2), 4),
    ],
    ids=repr,
)


def misaligned(array):
    return np.frombuffer(b"." + array.tobytes(), array.dtype, offset=1).reshape(array.shape)


@every_code
@pytest.mark.parametrize(
    "layout",
    [
        misaligned,
        np.asfortranarray,
        lambda array: np.repeat(array, 2, axis=1)[:, ::2],
        lambda array: array[::-1].copy()[::-1],
        lambda array: list(map(bytes, array)),
        list,
    ],
)
def test_any_layout_of_symbols(code, first, layout):
    indices = range(first, first + 20)
    symbols = code.encode(SOURCE, indices)
    assert np.array_equal(code.encode(layout(SOURCE), indices), symbols)
    assert np.array_equal(code.decode(indices, layout(symbols)), SOURCE)


@every_code
@pytest.mark.parametrize(
    "kind",
    [
        tuple,
        iter,
        lambda indices: dict.fromkeys(indices).keys(),
        lambda indices: misaligned(np.array(indices)),
        lambda indices: np.array(indices, ">u2"),
        lambda indices: np.repeat(indices, 2)[::2],
    ],
)
def test_any_kind_of_indices(code, first, kind):
    indices = [2, *range(first + 20, first, -1)]
    symbols = code.encode(SOURCE, indices)
    assert np.array_equal(code.encode(SOURCE, kind(indices)), symbols)
    assert np.array_equal(code.decode(kind(indices), symbols), SOURCE)


@every_code
def test_arguments_are_neither_changed_nor_shared(code, first):
    source, indices = SOURCE.copy(), np.array([0, *range(first, first + 20)])
    symbols = code.encode(source, indices)
    code.decode(indices, symbols)[:] = 0
    code.decode(range(4), source)[:] = 0
    code.encode(source, range(4))[:] = 0
    assert np.array_equal(source, SOURCE)
    assert np.array_equal(symbols, code.encode(SOURCE, [0, *range(first, first + 20)]))


@every_code
def test_no_indices(code, first):
    assert code.encode(SOURCE, []).shape == (0, 70)


@every_code
@pytest.mark.parametrize(
    "indices, symbols, message",
    [
        ([0, 1, 2, 2], SOURCE, "duplicate index 2"),
        ([0, 1, 2, 3, 9, 9], SOURCE[[0] * 6], "duplicate index 9"),
        ([0, 1, 9], SOURCE[:3], "at least 4, not 3"),
        ([], [], "at least 4, not 0"),
        ([0, 1, 2, -1], SOURCE, "negative"),
        ([0, 1, 2, 2**40], SOURCE, "past the code's last"),
        ([0, 1, 2, 2**70], SOURCE, "whole numbers"),
        ([0, 1, 2, 3.0], SOURCE, "whole numbers"),
        ([[0, 1], [2, 3]], SOURCE, "flat sequence"),
        (4, SOURCE, "flat sequence"),
        (range(5), SOURCE, r"shape \(5, size\)"),
        (range(4), SOURCE[:, 0], r"shape \(4, size\)"),
        (range(4), SOURCE[:, :0], "size of 1 or more"),
        (range(4), SOURCE.astype(int), "uint8, not int"),
        (range(4), [b"aa", b"bb", b"cc", b"d"], "one size"),
        (range(4), None, "uint8 array"),
    ],
)
def test_bad_arguments_to_decode(code, first, indices, symbols, message):
    with pytest.raises(InputError, match=message):
        code.decode(indices, symbols)


@every_code
def test_bad_arguments_to_encode(code, first):
    with pytest.raises(InputError, match=r"shape \(4, size\)"):
        code.encode(SOURCE[:3], [first])
    with pytest.raises(InputError, match="negative"):
        code.encode(SOURCE, [first, -1])


@pytest.mark.parametrize("kind", [ReedSolomon, RandomLinear])
@pytest.mark.parametrize(
    "options, message",
    [
        ({"k": 0}, "k must be"),
        ({"k": 2.0}, "k must be"),
        ({"k": True}, "k must be"),
        ({"k": 2, "field": 16}, "field is 256 or"),
        ({"k": 2, "backend": "cuda"}, "unknown backend"),
    ],
)
def test_bad_codes(kind, options, message):
    with pytest.raises(InputError, match=message):
        kind(**options)
