"""CHANNEL on the command line: an erasure model, or the real modem."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING

from gr_bec_learn.errors import InputError
from gr_bec_learn.settings import Settings

if TYPE_CHECKING:
    from gr_bec_learn.channels import ErasureChannel

FORMS = "bec:0.3, burst:0.2,8, steps:0.1@0,0.4@5000, trace:FILE or ofdm:SNR"


@contextlib.contextmanager
def open_channel(spec: str, settings: Settings) -> Iterator[ErasureChannel]:
    kind, _, value = spec.partition(":")
    if kind.strip().lower() != "ofdm":
        from gr_bec_learn.channels import parse_channel

        yield parse_channel(spec, settings.seed)
        return
    try:
        snr = float(value.lower().strip().removesuffix("db"))
    except ValueError:
        raise InputError(f"ofdm takes an SNR in dB, such as ofdm:12.5, not {spec!r}") from None

    from gr_bec_learn.link.frame import frame_size
    from gr_bec_learn.radio.runtime import require_gnuradio

    require_gnuradio()
    from gr_bec_learn.radio.modem.channel import OfdmChannel

    channel = OfdmChannel(snr, settings.seed, frame_size(settings.symbol_size))
    with contextlib.closing(channel):
        yield channel
