"""Other erasure codes behind one interface, for benchmarks/codes.py.

    pip install zfec raptorq reed-solomon-leopard
    apt-get install libisal-dev

Each class takes k, n and the source, and raises ImportError if its library is missing.
`encode` returns the n − k repair symbols. `arrive` packs the symbols that came through as the
library likes them, and is not timed. `decode` takes that, and `source` turns its result into an
array. Whatever a library can prepare from k and n alone is prepared beforehand.
"""

import ctypes
import ctypes.util

import numpy as np


def as_array(symbols, k):
    return np.frombuffer(b"".join(symbols), np.uint8).reshape(k, -1)


class Zfec:
    name, max_length = "zfec", 256

    def __init__(self, k, n, source):
        import zfec

        self.k, self.repair = k, tuple(range(k, n))
        self.encoder, self.decoder = zfec.Encoder(k, n), zfec.Decoder(k, n)
        self.symbols = tuple(map(bytes, source))
        self.codeword = [*self.symbols, *self.encode()]

    def encode(self):
        return self.encoder.encode(self.symbols, self.repair)

    def arrive(self, indices):
        return tuple(self.codeword[index] for index in indices), tuple(indices.tolist())

    def decode(self, arrived):
        return self.decoder.decode(*arrived)

    def source(self, decoded, arrived):
        return as_array(decoded, self.k)


class RaptorQ:
    name, max_length = "raptorq", 65536
    SPARE = 3
    """RaptorQ now and then needs more than k symbols. It reads these only then."""

    def __init__(self, k, n, source):
        import raptorq

        self.library, self.k, self.n = raptorq, k, n
        self.data, self.size = source.tobytes(), source.shape[1]
        encoder = raptorq.Encoder.with_defaults(self.data, self.size)
        self.codeword = encoder.get_encoded_packets(n - k + self.SPARE)

    def encode(self):
        encoder = self.library.Encoder.with_defaults(self.data, self.size)
        return encoder.get_encoded_packets(self.n - self.k)

    def arrive(self, indices):
        return [self.codeword[index] for index in indices] + self.codeword[self.n :]

    def decode(self, arrived):
        decoder = self.library.Decoder.with_defaults(len(self.data), self.size)
        return next(filter(None, map(decoder.decode, arrived)))

    def source(self, decoded, arrived):
        return as_array([decoded], self.k)


class Leopard:
    name, max_length = "Leopard", 65536

    def __init__(self, k, n, source):
        import reed_solomon_leopard

        self.library, self.k, self.n = reed_solomon_leopard, k, n
        self.symbols = list(map(bytes, source))
        self.repair = self.encode()

    def encode(self):
        return self.library.encode(self.symbols, self.n - self.k)

    def arrive(self, indices):
        k, indices = self.k, indices.tolist()
        return (
            {index: self.symbols[index] for index in indices if index < k},
            {index - k: self.repair[index - k] for index in indices if index >= k},
        )

    def decode(self, arrived):
        return self.library.decode(self.k, self.n - self.k, *arrived)

    def source(self, decoded, arrived):
        symbols = arrived[0] | decoded
        return as_array([symbols[index] for index in range(self.k)], self.k)


class IsaL:
    """Decoding follows ISA-L's own example: invert the k × k matrix, then apply the rows needed."""

    name, max_length = "ISA-L", 255

    def __init__(self, k, n, source):
        if not (path := ctypes.util.find_library("isal")):
            raise ImportError("libisal is not installed")
        self.library, self.k, self.size = ctypes.CDLL(path), k, source.shape[1]
        self.matrix = np.empty((n, k), np.uint8)
        self.library.gf_gen_cauchy1_matrix(self.matrix.ctypes, n, k)
        self.codeword = np.concatenate([source, np.empty((n - k, self.size), np.uint8)])
        self.restored, self.inverse = np.empty_like(source), np.empty((k, k), np.uint8)
        self.outputs = self.pointers(self.restored)
        # The array outlives the pointer to it, which is made once because that is slow.
        self.encoding_tables = self.tables(self.matrix[k:])
        self.encoding = (
            *(self.size, k, n - k, ctypes.c_void_p(self.encoding_tables.ctypes.data)),
            *(self.pointers(self.codeword[:k]), self.pointers(self.codeword[k:])),
        )
        self.encode()

    @staticmethod
    def pointers(rows):
        return (ctypes.c_void_p * len(rows))(*(row.ctypes.data for row in rows))

    def tables(self, matrix):
        tables = np.empty(32 * matrix.size, np.uint8)
        self.library.ec_init_tables(self.k, len(matrix), matrix.ctypes, tables.ctypes)
        return tables

    def encode(self):
        self.library.ec_encode_data(*self.encoding)

    def arrive(self, indices):
        erased = np.setdiff1d(np.arange(self.k), indices)
        symbols = self.codeword[indices]
        return indices, erased, symbols, self.pointers(symbols)

    def decode(self, arrived):
        indices, erased, _, inputs = arrived
        self.library.gf_invert_matrix(self.matrix[indices].ctypes, self.inverse.ctypes, self.k)
        tables = self.tables(self.inverse[erased]).ctypes
        self.library.ec_encode_data(self.size, self.k, len(erased), tables, inputs, self.outputs)

    def source(self, decoded, arrived):
        indices, erased, symbols, _ = arrived
        source = np.empty_like(self.restored)
        source[indices[indices < self.k]] = symbols[indices < self.k]
        source[erased] = self.restored[: len(erased)]
        return source


PEERS = (Zfec, RaptorQ, IsaL, Leopard)
