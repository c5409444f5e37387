"""The time and size of `bec-learn report` on long runs. It fails at 10 s or 2 MB.

    python benchmarks/report.py

The peer is Python starting, importing Matplotlib and parsing the same records as JSON.
"""

import os
import subprocess
import sys
import tempfile
from dataclasses import asdict
from pathlib import Path

from gr_bec_learn import Settings
from gr_bec_learn.channels import parse_channel
from gr_bec_learn.cli.printing import table
from gr_bec_learn.experiments.simulation import simulate
from gr_bec_learn.formats.records import RecordWriter

FRAMES = 10**6
CASES = {
    "1 run, geometric windows": (1, {}),
    "1 run, 3,907 windows": (1, {"window": 256, "max_codeword": 64}),
    "1 run, 100,000 windows": (1, {"window": 10}),
    "5 runs, 3,907 windows each": (5, {"window": 256, "max_codeword": 64}),
}
PEER = """
import json, sys, matplotlib.figure
[json.loads(line) for path in sys.argv[1:] for line in open(path)]
"""


def write_record(path, settings):
    channel = parse_channel("burst:0.2,8", (settings.seed, 0))
    with RecordWriter(path, role="simulation", settings=asdict(settings), replace=True) as record:
        for number, window in enumerate(simulate(settings, channel).windows, 1):
            record.window({"window": number} | window._asdict())
        record.pattern(channel.erasures(FRAMES))
        record.summary({})


def seconds(*arguments):
    """CPU time, which other work on the machine disturbs less than the clock's."""
    times = []
    for _ in range(3):
        start = os.times()
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True, timeout=300)
        end = os.times()
        times.append(sum(end[2:4]) - sum(start[2:4]))
    return min(times)


def main():
    rows, within = [], True
    with tempfile.TemporaryDirectory() as folder:
        page = Path(folder, "report.html")
        for name, (runs, options) in CASES.items():
            paths = [Path(folder, f"{seed}.jsonl") for seed in range(runs)]
            for seed, path in enumerate(paths):
                write_record(path, Settings(code="ideal", horizon=FRAMES, seed=seed, **options))
            taken = seconds("-m", "gr_bec_learn", "report", *paths, "-o", page)
            peer, size = seconds("-c", PEER, *paths), page.stat().st_size
            rows.append((name, f"{taken:.1f}", f"{taken / peer:.1f}", f"{size / 1000:.0f}"))
            within &= taken < 10 and size < 2e6
    print(table([f"{FRAMES:,} frames a run", "CPU seconds", "times the peer", "kB"], rows))
    return 0 if within else 1


if __name__ == "__main__":
    sys.exit(main())
