"""The check against galois that a backend passes before its first use in each process."""

from __future__ import annotations

import hashlib

import numpy as np

from gr_bec_learn.codes import cache, cauchy
from gr_bec_learn.codes.arguments import Bytes
from gr_bec_learn.codes.backend import INFINITY, Backend


def _noise(*shape: int) -> Bytes:
    stream = hashlib.shake_128(repr(shape).encode()).digest(int(np.prod(shape)))
    return np.frombuffer(stream, np.uint8).reshape(shape).copy()


def _exercise(backend: Backend) -> cache.Arrays:
    """Run every kernel, on shapes that need every size of tile and a ragged end."""
    results: cache.Arrays = {}

    def blank(name: str, *shape: int) -> Bytes:
        return results.setdefault(name, np.zeros(shape, np.uint8))

    elements = np.arange(256, dtype=np.uint8)
    backend.multiply(elements[:, None], elements[None], blank("every product", 256, 256))
    for width in (3, 97, 200, 443):
        backend.multiply(_noise(15, 5), _noise(5, width), blank(f"product {width}", 15, width))

    indices = np.array([INFINITY, 1, 255, 4, 77], np.int64)
    backend.encode_short(_noise(4, 70), indices, INFINITY + 1, blank("encoding", 5, 70))
    run = np.arange(11, INFINITY, dtype=np.int64)
    backend.encode_short(_noise(11, 130), run, INFINITY, blank("encoding a run", len(run), 130))
    backend.decode_short(indices[:4], _noise(4, 70), INFINITY + 1, blank("decoding", 4, 70))

    for packed in (False, True):
        basis = blank(f"elimination {packed}", 9, 128)
        backend.absorb(basis, np.zeros(9, np.int64), 0, _noise(8, 128), packed)

    points = np.arange(12, dtype=np.int64)
    inputs = cauchy.Side(points, 2 * points, 1000 * points)
    outputs = cauchy.Side(points, 4 * points**4 + 1, points)
    for degree in (2, 3):
        # Level 3 takes one kernel of two layers and one of one.
        product = cauchy.plan(backend, degree, 70, inputs, outputs, level=3)
        product(_noise(12, degree, 70), blank(f"transform {degree}", 12, degree, 70))
    return results


def _galois_results() -> cache.Arrays:
    from gr_bec_learn.codes.reference import GaloisBackend

    return _exercise(GaloisBackend())


def mismatches(backend: Backend) -> list[str]:
    """The checks in which this backend differs from galois, whose results are cached."""
    expected, found = cache.cached_arrays("selftest", _galois_results), _exercise(backend)
    return [name for name in found if not np.array_equal(found[name], expected[name])]
