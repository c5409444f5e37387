"""Receive one file, or a live stream until Ctrl-C. No option has to match the sender's but the
key."""

from __future__ import annotations

import argparse
import sys
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING

from gr_bec_learn.cli import running
from gr_bec_learn.cli.channels import open_channel
from gr_bec_learn.cli.options import add_backend, count, settings_from
from gr_bec_learn.cli.printing import print_json
from gr_bec_learn.cli.progress import Display, receiver_line
from gr_bec_learn.cli.radio_options import add_radio_options, open_radio_input
from gr_bec_learn.cli.signals import signals
from gr_bec_learn.cli.summaries import receiver_summary
from gr_bec_learn.settings import DEFAULT_MAX_WAIT

if TYPE_CHECKING:
    from gr_bec_learn.transport.ports import FrameInput

HELP = "receive a file or a live stream"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("destination", metavar="DEST", help="a file, -, or udp://HOST:PORT to pass a stream on")
    add("--link", required=True, help="udp://HOST:PORT to listen on, or a hardware profile")
    add("--feedback", metavar="tcp://HOST:PORT", help="where to listen for queries")
    add("--in-order", action="store_true", help="deliver a stream's packets in the order sent")
    add(
        "--max-wait",
        type=float,
        metavar="SECONDS",
        help=f"longest wait for a missing packet ({DEFAULT_MAX_WAIT:g}); implies --in-order",
    )
    add("--channel", help="erase frames on purpose after the link, such as bec:0.2")
    add("--seed", type=count, metavar="N", help="seed of that channel (0)")
    add_backend(add)
    running.add_run_options(parser)
    add_radio_options(parser)


def _open_link(args: argparse.Namespace) -> FrameInput:
    from gr_bec_learn.transport.udp import UdpInput

    if running.is_udp(args.link):
        running.refuse_radio_options(args)
        return UdpInput(args.link)
    return open_radio_input(args.link, args)


@signals.requesting()
def run(args: argparse.Namespace) -> int:
    settings = settings_from(args)
    out = sys.stderr if running.report_to_stderr(args) else sys.stdout
    if args.in_order and args.max_wait is None:
        args.max_wait = DEFAULT_MAX_WAIT

    from gr_bec_learn.transport.runs import receive
    from gr_bec_learn.transport.sinks import DatagramSink, open_sink

    with ExitStack() as stack:
        sink = stack.enter_context(closing(open_sink(args.destination, args.force)))
        channel = args.channel and stack.enter_context(open_channel(args.channel, settings))
        link = stack.enter_context(closing(_open_link(args)))
        live = isinstance(sink, DatagramSink)
        display = stack.enter_context(closing(Display(receiver_line, live)))
        options = stack.enter_context(running.run_options(args, "receiver", None, display))
        result = receive(link, sink, args.feedback, settings.backend, options, channel)
    if args.json:
        print_json(result)
    else:
        print(receiver_summary(result), file=out)
    return 0
