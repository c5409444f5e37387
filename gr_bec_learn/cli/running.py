"""What ``transfer``, ``send`` and ``receive`` share: their options, and the record."""

from __future__ import annotations

import argparse
import contextlib
from collections.abc import Callable, Iterator
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

from gr_bec_learn.cli.options import add_record
from gr_bec_learn.cli.signals import signals
from gr_bec_learn.errors import InputError
from gr_bec_learn.settings import DEFAULT_TIMEOUT, Settings

if TYPE_CHECKING:
    from gr_bec_learn.formats.records import RecordWriter
    from gr_bec_learn.transport.options import RunOptions

_DETAILS = ("command", "source", "destination", "channel", "link", "feedback")


def add_run_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--key", metavar="FILE", help="authenticate with a key from `keygen`")
    parser.add_argument(
        "--timeout",
        type=float,
        default=DEFAULT_TIMEOUT,
        metavar="SECONDS",
        help=f"when a file gives up on a silent peer or a dead link ({DEFAULT_TIMEOUT:g})",
    )
    add_record(parser)


def is_udp(link: str) -> bool:
    """Whether LINK is an address. Anything else names a hardware profile."""
    return "://" in link


def refuse_radio_options(args: argparse.Namespace) -> None:
    for name in ("frequency", "gain", "sample_rate", "device_args"):
        if getattr(args, name) is not None:
            raise InputError(f"--{name.replace('_', '-')} needs a hardware profile as the link")


def report_to_stderr(args: argparse.Namespace) -> bool:
    """Whether the data takes standard output, so that the summary cannot."""
    if args.destination == "-" and args.json:
        raise InputError("--json and the destination - would share standard output")
    return bool(args.destination == "-")


@contextlib.contextmanager
def run_options(
    args: argparse.Namespace,
    role: str,
    settings: Settings | None,
    watch: Callable[[dict[str, Any]], None],
) -> Iterator[RunOptions]:
    from gr_bec_learn.transport.keyfile import read_key
    from gr_bec_learn.transport.options import RunOptions

    options = RunOptions(
        key=None if args.key is None else read_key(args.key),
        timeout=args.timeout,
        settle=getattr(args, "settle", None),
        max_wait=getattr(args, "max_wait", None),
        watch=watch,
        stop=signals.stop,
    )
    with open_record(args, role, settings) as record:
        yield replace(options, record=record)


@contextlib.contextmanager
def open_record(
    args: argparse.Namespace, role: str, settings: Settings | None
) -> Iterator[RecordWriter | None]:
    """The run record that ``--record`` asks for, if any."""
    if args.record is None:
        yield None
        return
    from gr_bec_learn.channels.specs import trace_file
    from gr_bec_learn.formats.records import RecordWriter, refuse_overlap

    given = vars(args)
    links = given.get("link") or []
    used = [given.get(name) for name in ("source", "destination", "key", "profile", "receiver")]
    used += [trace_file(given.get("channel") or "")]
    used += [links] if isinstance(links, str) else links
    refuse_overlap(args.record, used)
    with RecordWriter(
        args.record,
        role=role,
        settings=asdict(settings) if settings else {},
        label=args.label,
        details={name: given[name] for name in _DETAILS if given.get(name)},
        replace=args.force,
    ) as record:
        yield record
