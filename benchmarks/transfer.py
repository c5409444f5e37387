"""Speed, memory and start-up of `bec-learn transfer`, beside a copy that hashes at both ends.

python benchmarks/transfer.py [--megabytes 200 2000]
"""

from __future__ import annotations

import argparse
import filecmp
import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

PROGRAM = [sys.executable, "-m", "gr_bec_learn"]
HASHED_COPY = """
import hashlib, os, sys
with open(sys.argv[1], "rb") as source, open(sys.argv[2], "wb") as copy:
    sent, received = hashlib.sha256(), hashlib.sha256()
    while data := source.read(2**20):
        sent.update(data), received.update(data), copy.write(data)
    os.fsync(copy.fileno())
"""


def measure(command: list[str], repeats: int) -> tuple[float, float]:
    """The best wall time of a whole process in seconds, and its greatest peak memory in MB."""
    runs = []
    for _ in range(repeats):
        began = time.perf_counter()
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"failed: {' '.join(command)}")
        runs.append((time.perf_counter() - began, usage.ru_maxrss * 1024 / 1e6))
    return min(seconds for seconds, _ in runs), max(memory for _, memory in runs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=int, nargs="+", default=[1, 200, 2000])
    args, options = parser.parse_known_args()
    print(f"--help: {measure([*PROGRAM, '--help'], 5)[0]:.2f} s")
    print("| MB | seconds | MB/s | of a hashed copy's speed | peak MB |\n|---|---|---|---|---|")
    for megabytes in args.megabytes:
        with tempfile.TemporaryDirectory() as folder:
            source, copy = Path(folder, "in"), Path(folder, "out")
            draw = random.Random(0)
            with source.open("wb") as file:
                file.writelines(draw.randbytes(10**6) for _ in range(megabytes))
            paths, repeats = [str(source), str(copy)], 3 if megabytes < 1000 else 1
            peer, _ = measure([sys.executable, "-c", HASHED_COPY, *paths], repeats)
            copy.unlink()
            command = [*PROGRAM, "transfer", *paths, "--channel", "bec:0.3", "--force", *options]
            seconds, memory = measure(command, repeats)
            if not filecmp.cmp(source, copy, shallow=False):
                sys.exit("the copy differs")
        print(
            f"| {megabytes} | {seconds:.2f} | {megabytes / seconds:.0f} "
            f"| {peer / seconds:.2f} | {memory:.0f} |"
        )


if __name__ == "__main__":
    main()
