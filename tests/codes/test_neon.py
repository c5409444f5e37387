"""The NEON kernels against galois, cross-compiled and run under qemu-user.

apt-get install qemu-user gcc-aarch64-linux-gnu libc6-dev-arm64-cross
"""

import shutil
import subprocess

import numpy as np
import pytest
from llvmlite import binding

from gr_bec_learn.codes import backends, kernels
from gr_bec_learn.codes.instruction_sets import INSTRUCTION_SETS

COMPILER, EMULATOR = "aarch64-linux-gnu-gcc", "qemu-aarch64"
BASE = 0x10000000

# Reads memory from stdin to the address BASE, calls one kernel, and writes the memory out.
DRIVER = """
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
typedef void kernel(long, long, long, long, long, long);
extern kernel NAMES;
kernel *kernels[] = {NAMES};
int main(int count, char **words) {
    int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED;
    char *memory = mmap((void *)BASE, 1 << 20, PROT_READ | PROT_WRITE, flags, -1, 0);
    size_t size = fread(memory, 1, 1 << 20, stdin);
    long n[7];
    for (int i = 0; i < 7; i++) n[i] = atol(words[i + 1]);
    kernels[n[0]](n[1], n[2], n[3], n[4], n[5], n[6]);
    return fwrite(memory, 1, size, stdout) != size;
}
"""


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    if not (shutil.which(COMPILER) and shutil.which(EMULATOR)):
        pytest.skip(f"needs {COMPILER} and {EMULATOR}")
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    (neon,) = (each for each in INSTRUCTION_SETS if each.backend == "neon")
    folder = tmp_path_factory.mktemp("neon")
    (folder / "neon.o").write_bytes(kernels.object_code(neon, "aarch64-linux-gnu", jit=False))
    (folder / "driver.c").write_text(DRIVER)
    macros = f"-DNAMES={','.join(kernels.NAMES)}", f"-DBASE={BASE}"
    command = [COMPILER, "-static", *macros, "driver.c", "neon.o", "-o", "driver"]
    subprocess.run(command, cwd=folder, check=True, timeout=60)
    return folder / "driver"


class Memory:
    """The emulated CPU's memory. Each test lets galois work on it, then compares the whole."""

    def __init__(self, program):
        self.program, self.used = program, 0
        self.bytes = np.random.default_rng(0).integers(0, 256, 1 << 16, np.uint8)

    def array(self, *shape):
        start, self.used = self.used, self.used + np.prod(shape) + 33
        return self.bytes[start : self.used - 33].reshape(shape)

    def address(self, array):
        return BASE + array.ctypes.data - self.bytes.ctypes.data

    def row_addresses(self, array):
        addresses = self.array(8 * len(array))
        addresses.view("<i8")[:] = [self.address(row) for row in array]
        return addresses

    def after(self, name, *arguments):
        numbers = [self.address(each) if np.ndim(each) else each for each in arguments]
        command = [EMULATOR, self.program, *map(str, [kernels.NAMES.index(name), *numbers])]
        image = self.bytes.tobytes()
        done = subprocess.run(command, input=image, capture_output=True, check=True, timeout=60)
        return done.stdout


@pytest.fixture
def memory(program):
    return Memory(program)


@pytest.mark.parametrize("width", [16, 17, 47, 64, 127, 1026])
def test_multiply(memory, width):
    matrix, rows, out = memory.array(15, 18), memory.array(18, width), memory.array(15, width)
    matrix.flat = np.arange(256)
    found = memory.after("multiply", *map(memory.row_addresses, (matrix, rows, out)), 15, 18, width)
    backends.load("galois").multiply(matrix, rows, out)
    assert found == memory.bytes.tobytes()


@pytest.mark.parametrize("width", [16, 47, 64, 127])
@pytest.mark.parametrize("k, first, count", [(1, 1, 1), (11, 11, 245), (170, 187, 30)])
def test_encode(memory, k, first, count, width):
    source, out = memory.array(k, width), memory.array(count, width)
    found = memory.after("encode", source, k, out, first, count, width)
    backends.load("galois").encode_short(source, np.arange(first, first + count), 256, out)
    assert found == memory.bytes.tobytes()


@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize("kind, width", [("scale", 75), ("add", 80)])
def test_scale_and_add(memory, kind, width, degree):
    matrix = memory.array(degree, degree)
    target, source = memory.array(2, degree, width)
    found = memory.after(f"{kind}_{degree}", matrix, target, width, source, width, width)
    before = target * (kind == "add")
    backends.load("galois").multiply(matrix, source, target)
    target ^= before
    assert found == memory.bytes.tobytes()


@pytest.mark.parametrize("layers", [1, 2])
@pytest.mark.parametrize("degree", [2, 3])
@pytest.mark.parametrize("kind", ["forward", "inverse"])
def test_butterflies(memory, kind, degree, layers):
    twiddles, coset = memory.array(2**layers, degree, degree), memory.array(degree, 300)
    found = memory.after(f"{kind}_{degree}_{layers}", twiddles, degree**2, coset, 300, 0, 64)
    backends.load("galois").transform(coset, twiddles, 64, kind == "inverse")
    assert found == memory.bytes.tobytes()
