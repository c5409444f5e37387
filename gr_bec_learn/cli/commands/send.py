"""Send a file reliably, or a live stream of UDP datagrams until Ctrl-C."""

from __future__ import annotations

import argparse
import math
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING

from gr_bec_learn.cli import running
from gr_bec_learn.cli.channels import open_channel
from gr_bec_learn.cli.options import add_settings, settings_from
from gr_bec_learn.cli.printing import print_json
from gr_bec_learn.cli.progress import Display, sender_line
from gr_bec_learn.cli.radio_options import add_radio_options, open_radio_output
from gr_bec_learn.cli.signals import signals
from gr_bec_learn.cli.summaries import sender_summary
from gr_bec_learn.errors import InputError, RunError

if TYPE_CHECKING:
    from gr_bec_learn.transport.ports import FrameOutput

HELP = "send a file or a live stream"

UDP_FRAME_RATE = 4000.0
"""Frames a second for a file over UDP, which has no back-pressure."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("source", metavar="SOURCE", help="a file, -, or udp://HOST:PORT to listen for a stream")
    add(
        "--link",
        required=True,
        action="append",
        help="udp://HOST:PORT (repeat it for several receivers), or a hardware profile",
    )
    add(
        "--feedback",
        action="append",
        default=[],
        metavar="tcp://HOST:PORT",
        help="a receiver's feedback address; repeat it for several, or omit it and give --rate",
    )
    add(
        "--frame-rate",
        type=float,
        metavar="N",
        help=f"most frames a second (a file over UDP: {UDP_FRAME_RATE:g}; otherwise no limit)",
    )
    add("--flush", type=float, metavar="SECONDS", help="longest wait for repair frames (0.05)")
    add("--settle", type=float, metavar="SECONDS", help="wait for frames in flight (measured)")
    add("--channel", help="erase frames on purpose before the link, such as bec:0.2")
    add_settings(parser)
    running.add_run_options(parser)
    add_radio_options(parser)


def _open_link(args: argparse.Namespace) -> FrameOutput:
    from gr_bec_learn.transport.udp import UdpOutput

    if all(map(running.is_udp, args.link)):
        running.refuse_radio_options(args)
        return UdpOutput(args.link)
    if len(args.link) > 1:
        raise InputError("only udp:// links can be repeated; one radio reaches every receiver")
    return open_radio_output(args.link[0], args)


@signals.requesting()
def run(args: argparse.Namespace) -> int:
    settings = settings_from(args)
    if args.frame_rate is not None and not 0 < args.frame_rate < math.inf:
        raise InputError(f"the frame rate must be above 0, not {args.frame_rate:g}")
    if not args.feedback and settings.rate is None:
        raise InputError("give --feedback tcp://HOST:PORT, or a fixed --rate to send one way")

    from gr_bec_learn.transport.emulation import ShapedOutput
    from gr_bec_learn.transport.runs import send
    from gr_bec_learn.transport.sending import settings_for
    from gr_bec_learn.transport.sources import open_source

    with ExitStack() as stack:
        source = stack.enter_context(closing(open_source(args.source, settings.symbol_size)))
        settings = settings_for(source, settings)
        channel = args.channel and stack.enter_context(open_channel(args.channel, settings))
        link = stack.enter_context(closing(_open_link(args)))
        unpaced = source.live or not running.is_udp(args.link[0])
        output = ShapedOutput(
            link, args.frame_rate or (None if unpaced else UDP_FRAME_RATE), channel
        )
        display = stack.enter_context(closing(Display(sender_line)))
        options = stack.enter_context(running.run_options(args, "sender", settings, display))
        result = send(source, output, args.feedback, settings, options)
    if args.json:
        print_json(result)
    else:
        print(sender_summary(result))
    if result.get("failure"):
        raise RunError(result["failure"])
    return 0
