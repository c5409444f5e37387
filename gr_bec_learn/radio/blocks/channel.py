"""The erasure channel block."""

from __future__ import annotations

import math
from typing import Any

from gr_bec_learn.radio.blocks.base import Block
from gr_bec_learn.radio.blocks.channel_choice import ChannelChoice
from gr_bec_learn.radio.blocks.ports import check_port
from gr_bec_learn.radio.modem.channel import OfdmChannel


class ErasureChannel(Block):
    """Erases whole frames, as ``channel`` says: "bec:0.3", "burst:0.2,8", or any other.

    Plain "bec" erases at ``erasure_rate``.
    """

    def __init__(
        self,
        channel: str = "bec",
        input: str = "pdu",
        output: str = "pdu",
        *,
        erasure_rate: float = 0.3,
        seed: int = 0,
        credits: int = 0,
    ) -> None:
        check_port("input", input)
        check_port("output", output)
        super().__init__("erasure channel", [], input, output, credits)
        self.frames = 0
        self.erased = 0
        self._relays = input == output == "pdu"
        self._choice = ChannelChoice(channel, erasure_rate, seed, modem=True)
        self._assemble({})

    def set_channel(self, channel: str) -> None:
        with self._setting():
            self._post(self._choice.change(channel))

    def set_erasure_rate(self, erasure_rate: float) -> None:
        """The rate of the "bec" channel."""
        with self._setting():
            self._post(self._choice.change(erasure_rate=erasure_rate))

    def _open(self) -> None:
        self.frames = self.erased = 0
        self._channel = self._choice.open()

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
