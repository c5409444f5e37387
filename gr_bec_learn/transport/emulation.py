"""Links that are paced, made lossy on purpose, or wholly emulated."""

from __future__ import annotations

import time
from collections.abc import Sequence

from gr_bec_learn.channels.base import ErasureChannel
from gr_bec_learn.link.limits import MAX_FRAME
from gr_bec_learn.transport.ports import FrameOutput

_BATCH = 256
_BURST_SECONDS = 0.01


class ChannelLink:
    """Both sides of a link through a channel in this process. Nothing is ever in flight."""

    def __init__(self, channel: ErasureChannel) -> None:
        self.max_frame: int = getattr(channel, "max_frame", MAX_FRAME)
        self._channel = channel
        self._arrived: list[bytes] = []

    def room(self) -> int:
        return _BATCH

    def send(self, frames: Sequence[bytes]) -> None:
        self._arrived += self._channel.carry(frames)

    def idle(self) -> bool:
        return True

    def receive(self) -> list[bytes]:
        arrived, self._arrived = self._arrived, []
        return arrived

    def fileno(self) -> None:
        return None

    def close(self) -> None:
        self._arrived = []


class ShapedOutput:
    """Holds an output to ``frame_rate`` frames a second, and erases what ``channel`` erases."""

    def __init__(
        self,
        output: FrameOutput,
        frame_rate: float | None = None,
        channel: ErasureChannel | None = None,
    ) -> None:
        self.max_frame = min(output.max_frame, getattr(channel, "max_frame", MAX_FRAME))
        self._output = output
        self._frame_rate = frame_rate
        self._channel = channel
        self._credit = 1.0
        self._updated = time.monotonic()

    def room(self) -> int:
        if self._frame_rate is None:
            return self._output.room()
        now = time.monotonic()
        earned = (now - self._updated) * self._frame_rate
        self._credit = min(self._credit + earned, 1 + self._frame_rate * _BURST_SECONDS)
        self._updated = now
        return min(int(self._credit), self._output.room())

    def send(self, frames: Sequence[bytes]) -> None:
        self._credit -= len(frames)
        self._output.send(self._channel.carry(frames) if self._channel else frames)

    def idle(self) -> bool:
        return self._output.idle()

    def close(self) -> None:
        self._output.close()
