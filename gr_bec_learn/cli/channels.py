"""CHANNEL on the command line: an erasure model, or the real modem."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING

from gr_bec_learn.settings import Settings

if TYPE_CHECKING:
    from gr_bec_learn.channels import ErasureChannel

FORMS = "bec:0.3, burst:0.2,8, steps:0.1@0,0.4@5000, trace:FILE or ofdm:SNR"


@contextlib.contextmanager
def open_channel(spec: str, settings: Settings) -> Iterator[ErasureChannel]:
    from gr_bec_learn.link.frame import frame_size
    from gr_bec_learn.radio.modem.channel import OfdmChannel, parse_any_channel

    channel = parse_any_channel(spec, settings.seed, frame_size(settings.symbol_size))
    try:
        yield channel
    finally:
        if isinstance(channel, OfdmChannel):
            channel.close()
