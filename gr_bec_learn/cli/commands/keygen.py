"""Write a new shared key. Copy it to both ends, and give it to each with --key."""

from __future__ import annotations

import argparse

from gr_bec_learn.cli.printing import print_json

HELP = "make a shared key"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the key file to create")


def run(args: argparse.Namespace) -> int:
    from gr_bec_learn.transport.keyfile import write_new_key

    write_new_key(args.file)
    if args.json:
        print_json({"key": args.file})
    else:
        print(f"Wrote a key to {args.file}. Keep it secret.")
    return 0
