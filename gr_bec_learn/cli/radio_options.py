"""The options that tune a radio, and opening one as a link."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from gr_bec_learn.radio.runtime import require_gnuradio

if TYPE_CHECKING:
    from gr_bec_learn.radio.hardware.profile import Direction, Profile
    from gr_bec_learn.transport.ports import FrameInput, FrameOutput


def add_radio_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("radio", "Each overrides the hardware profile.").add_argument
    add("--frequency", metavar="HZ", help="such as 915e6, 915M or '915 MHz'")
    add("--gain", metavar="DB", help="the radio's overall gain")
    add("--sample-rate", metavar="RATE", help="the same at both ends, such as 1M")
    add(
        "--device-args",
        metavar="KEY=VALUE,...",
        help="for the driver, such as serial=1234; virtual takes port, snr and offset_ppm",
    )


def radio_profile(name_or_path: str, direction: Direction, args: argparse.Namespace) -> Profile:
    """The profile with the options applied."""
    from gr_bec_learn.radio.hardware.profile import load_profile

    return load_profile(name_or_path).tuned(
        direction, args.frequency, args.gain, args.device_args, args.sample_rate
    )


def open_radio_output(name_or_path: str, args: argparse.Namespace) -> FrameOutput:
    profile = radio_profile(name_or_path, "transmit", args)
    require_gnuradio()
    from gr_bec_learn.radio.hardware.links import RadioOutput

    return RadioOutput(profile)


def open_radio_input(name_or_path: str, args: argparse.Namespace) -> FrameInput:
    profile = radio_profile(name_or_path, "receive", args)
    require_gnuradio()
    from gr_bec_learn.radio.hardware.links import RadioInput

    return RadioInput(profile)
