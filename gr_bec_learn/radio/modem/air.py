"""The running modem behind ``OfdmChannel``: transmitter, noise and receiver in one graph."""

from __future__ import annotations

import enum
import os
import queue
from collections import deque
from collections.abc import Sequence

import numpy as np

from gr_bec_learn.errors import RunError
from gr_bec_learn.radio.modem import waveform
from gr_bec_learn.radio.modem.graph import Graph
from gr_bec_learn.radio.modem.ofdm import OfdmReceiver, OfdmTransmitter
from gr_bec_learn.radio.modem.tagged import FrameDrain, FrameFeed, PacketBlock

_LONGEST_BURST = waveform.burst_length(waveform.MAX_FRAME)
_PATIENCE = 2.0
_STALL_LIMIT = 15.0


class _Role(enum.Enum):
    """What the next burst from the transmitter is for."""

    MARKER = enum.auto()
    FRAME = enum.auto()
    LAST_FRAME = enum.auto()
    RESCUE = enum.auto()


class Air:
    """Carries a batch of frames to its end before it returns.

    Each batch is followed by a marker frame that gets no noise. The modem keeps frames in
    order, so once the marker is out, whatever has not arrived never will.
    """

    def __init__(self, snr_db: float, rng: np.random.Generator) -> None:
        self._marker, self._rescue = os.urandom(16), os.urandom(16)
        self._feed = FrameFeed()
        self._noise = _Noise(snr_db, rng)
        self._heard: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._graph = Graph(
            "the OFDM channel",
            self._feed,
            OfdmTransmitter(),
            self._noise,
            OfdmReceiver(),
            FrameDrain(self._heard.put, waveform.MAX_FRAME),
        )
        self._send([self._marker], [_Role.MARKER])

    def carry(self, frames: Sequence[bytes]) -> list[bytes]:
        self._send(frames, [_Role.FRAME] * (len(frames) - 1) + [_Role.LAST_FRAME])
        heard: list[bytes] = []
        end = self._marker
        while True:
            frame = self._next(_PATIENCE if end is self._marker else _STALL_LIMIT)
            if frame == end:
                return heard
            if frame is None and end is self._rescue:
                raise RunError("the OFDM channel has stopped: see GNU Radio's message above")
            if frame is None:  # A false header may have swallowed the marker.
                end = self._rescue
                self._send([end], [_Role.RESCUE])
            elif frame != self._marker:
                heard.append(frame)

    def close(self) -> None:
        self._graph.close()

    def _send(self, frames: Sequence[bytes], roles: list[_Role]) -> None:
        self._noise.roles.extend(roles)
        self._feed.put(frames)

    def _next(self, timeout: float) -> bytes | None:
        """The next frame out, or None once nothing has moved for ``timeout`` seconds."""
        while True:
            waiting = len(self._noise.roles)
            try:
                return self._heard.get(timeout=timeout)
            except queue.Empty:
                if len(self._noise.roles) == waiting:
                    return None


class _Noise(PacketBlock):
    """Adds noise to frames, and the marker to the last of a batch.

    So that batching changes no frame's fate, each gets a noisy lead-in of its own, and the marker
    is a recording: sent afresh, it would advance the number in the later frames' headers.
    """

    def __init__(self, snr_db: float, rng: np.random.Generator) -> None:
        super().__init__("noise", np.complex64, np.complex64, _LONGEST_BURST)
        self.set_min_output_buffer(0, 4 * _LONGEST_BURST)
        self.roles: deque[_Role] = deque()
        self._snr_db = snr_db
        self._rng = rng
        self._marker = np.zeros(0, np.complex64)

    def handle(self, packet: np.ndarray) -> None:
        role = self.roles.popleft()
        if role is _Role.MARKER:
            self._marker = np.pad(packet, (waveform.GAP, 0))
        elif role is _Role.RESCUE:
            self.emit(np.pad(packet, (_LONGEST_BURST, 0)))
        else:
            burst = waveform.noise(self._rng, waveform.GAP + len(packet), self._snr_db)
            burst[waveform.GAP :] += packet
            self.emit(burst)
            if role is _Role.LAST_FRAME:
                self.emit(self._marker)
