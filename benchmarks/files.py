"""The frames that a 4 MB file takes, beside the genie's on the same erasure pattern.

python benchmarks/files.py [FOLDER_OF_TRACES]

The genie stops at the frame where the receiver has heard as many as the file has symbols.
"""

from __future__ import annotations

import math
import os
import random
import sys
import tempfile
from pathlib import Path

import numpy as np

from gr_bec_learn import Settings
from gr_bec_learn.channels import ErasureChannel, parse_channel
from gr_bec_learn.transport import transfer

PLANS = {
    "frugal (default)": Settings(),
    "frugal, rlnc": Settings(code="rlnc"),
    "geometric, calibrated": Settings(rule="calibrated"),
    "fixed 8/12": Settings(rate=(8, 12)),
}
MODELS = ["bec:0.3", "bec:0.95", "burst:0.2,50", "burst:0.3,400"]


def against_genie(source: Path, channel: ErasureChannel, plan: Settings, seed: int) -> list[float]:
    result = transfer(source, os.devnull, channel.fresh(seed), plan)
    heard = np.cumsum(~channel.fresh(seed).erasures(result["frames_sent"]))
    genie = np.searchsorted(heard, result["source_symbols"]) + 1
    budget = 2 * math.log2(result["frames_sent"])
    return [result["frames_sent"] / genie, result["queries"], result["queries"] / budget]


def main() -> None:
    groups = {spec: [(parse_channel(spec), seed) for seed in range(10)] for spec in MODELS}
    for folder in sys.argv[1:]:
        traces = sorted(Path(folder).glob("*.txt"))
        groups[f"{len(traces)} traces"] = [(parse_channel(f"trace:{path}"), 0) for path in traces]
    print("| channel | plan | mean | worst | mean queries | most, of 2·log2(frames) |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, "in")
        source.write_bytes(random.Random(0).randbytes(4_000_000))
        for group, channels in groups.items():
            for name, plan in PLANS.items():
                runs = [against_genie(source, channel, plan, seed) for channel, seed in channels]
                ratios, queries, shares = np.transpose(runs)
                print(
                    f"| {group} | {name} | {ratios.mean():.4f} | {ratios.max():.4f} "
                    f"| {queries.mean():.1f} | {shares.max():.2f} |"
                )


if __name__ == "__main__":
    main()
