"""Print the plan for a memoryless link: the oracle's rate, the best pilot and back-off, and what
each strategy delivers by the paper's closed forms."""

from __future__ import annotations

import argparse
from typing import Any

from gr_bec_learn.cli.options import count
from gr_bec_learn.cli.printing import print_json, table
from gr_bec_learn.settings import DEFAULT_TARGET_ERROR

HELP = "plan a link from the paper's formulas"

_SHOWN_WINDOWS = 6


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--erasure-rate", type=float, required=True, metavar="D", help="from 0 to 1")
    add("--horizon", type=count, required=True, metavar="T", help="frames to plan for")
    add(
        "--target-error",
        type=float,
        default=DEFAULT_TARGET_ERROR,
        metavar="E",
        help=f"share of codewords that may fail ({DEFAULT_TARGET_ERROR})",
    )
    add("--queries", type=count, metavar="Q", help="also place the best Q window ends")


def run(args: argparse.Namespace) -> int:
    from gr_bec_learn.control.plan import link_plan

    plan = link_plan(args.erasure_rate, args.horizon, args.target_error, args.queries)
    if args.json:
        print_json(plan)
    else:
        print(_text(plan))
    return 0


def _lengths(windows: list[int]) -> str:
    texts = [str(length) for length in windows]
    if len(texts) > _SHOWN_WINDOWS:
        texts[3:-2] = ["..."]
    return " ".join(texts)


def _text(plan: dict[str, Any]) -> str:
    rows = [
        (
            name,
            found["queries"],
            f"{found['delivered']:,.1f}",
            f"{found['regret']:,.1f}",
            _lengths(found["windows"]),
        )
        for name, found in plan["strategies"].items()
    ]
    return "\n".join(
        [
            "Erasure rate {erasure_rate:g}, {horizon:,} frames, target error {target_error:g}.\n"
            "Oracle: rate {oracle_rate:.6f}, delivering {oracle:,.1f} symbols.\n"
            "Best pilot: {pilot_length:,.1f} frames, then a back-off of {backoff:.6f}.\n".format(
                **plan
            ),
            table(("strategy", "queries", "delivered", "regret", "windows"), rows),
            "\nWith the error left free, one query does best with a pilot of {pilot_length:,.1f} "
            "frames and\na back-off of {backoff:.6f}: block error {block_error:.4g}, "
            "delivering {delivered:,.1f}.".format(**plan["joint_optimum"]),
        ]
    )
