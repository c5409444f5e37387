"""The erasure channel block."""

from __future__ import annotations

import math
from typing import Any

from gr_bec_learn import channels
from gr_bec_learn.errors import InputError
from gr_bec_learn.radio.blocks.base import Block
from gr_bec_learn.radio.blocks.ports import check_port
from gr_bec_learn.radio.modem.channel import OfdmChannel


def open_channel(channel: str | float, seed: int | tuple[int, int]) -> channels.ErasureChannel:
    """Make a channel from its name, as the command line takes it, or from an erasure rate."""
    if not isinstance(channel, str):
        return channels.BinaryErasureChannel(channel, seed)
    kind, _, snr = channel.lower().partition(":")
    if kind.strip() != "ofdm":
        return channels.parse_channel(channel, seed)
    try:
        snr_db = float(snr.strip().removesuffix("db"))
    except ValueError:
        raise InputError(f"ofdm takes an SNR in dB, such as ofdm:12.5, not {channel!r}") from None
    return OfdmChannel(snr_db, seed)


class ErasureChannel(Block):
    """Erases whole frames, as ``channel`` says: "bec:0.3", "burst:0.2,8", or any other."""

    def __init__(
        self,
        channel: str | float = "bec:0.3",
        input: str = "pdu",
        output: str = "pdu",
        *,
        seed: int = 0,
        credits: int = 0,
    ) -> None:
        check_port("input", input)
        check_port("output", output)
        super().__init__("erasure channel", [], input, output, credits)
        self.frames = 0
        self.erased = 0
        self._relays = input == output == "pdu"
        self._spec, self._seed = channel, seed
        self._changes = 0
        self._assemble({})

    def set_channel(self, channel: str | float) -> None:
        with self._setting():
            if channel != self._spec:
                # The same seed again would repeat the first frames' fates at every change.
                self._post(open_channel(channel, (self._seed, self._changes + 1)))
                self._spec = channel
                self._changes += 1

    def set_erasure_rate(self, erasure_rate: float) -> None:
        """Erase independently from now on, whatever the channel was."""
        self.set_channel(erasure_rate)

    def _open(self) -> None:
        self.frames = self.erased = 0
        self._channel = open_channel(self._spec, self._seed)

    def _step(self, now: float) -> float | None:
        for channel in self._take_mail():
            self._shut()
            self._channel = channel
        input_ended = self._inbox.ended
        if frames := self._take_packets(self._output.room()):
            arrived = self._channel.carry(frames)
            self.frames += len(frames)
            self.erased += len(frames) - len(arrived)
            self._output.send(arrived)
            return now
        drained = input_ended and not self._inbox and self._output.idle()
        return None if drained or self._output.closed else math.inf

    def _status(self, now: float) -> dict[str, Any]:
        rate = self._channel.erasure_rate
        return {"erasure_rate": rate, "frames": self.frames, "erased": self.erased}

    def _shut(self) -> None:
        if isinstance(self._channel, OfdmChannel):
            self._channel.close()
