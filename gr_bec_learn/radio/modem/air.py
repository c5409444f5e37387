"""The running modem behind ``OfdmChannel``: transmitter, noise and receiver in one graph."""

from __future__ import annotations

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
_STALL_LIMIT = 10


class Air:
    """Carries a batch of frames to its end before it returns.

    Each batch is followed by a marker frame that gets no noise. The modem keeps frames in
    order, so once the marker is out, whatever has not arrived never will.
    """

    def __init__(self, snr_db: float, rng: np.random.Generator) -> None:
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
        self._marker_prefix = os.urandom(12)
        self._batches = 0

    def carry(self, frames: Sequence[bytes]) -> list[bytes]:
        self._batches += 1
        marker = self._marker_prefix + self._batches.to_bytes(8, "big")
        self._noise.plan.extend([True] * len(frames) + [False])
        self._feed.put([*frames, marker])
        heard = []
        while (frame := self._next(marker)) != marker:
            if not frame.startswith(self._marker_prefix):
                heard.append(frame)
        return heard

    def _next(self, marker: bytes) -> bytes:
        stalls = 0
        while stalls < _STALL_LIMIT:
            bursts = self._noise.bursts
            try:
                return self._heard.get(timeout=1)
            except queue.Empty:
                if self._noise.bursts == bursts:
                    # A false header may have swallowed the marker: outlast the longest frame.
                    stalls += 1
                    self._noise.plan.extend([False, False])
                    self._feed.put([self._marker_prefix.ljust(waveform.MAX_FRAME), marker])
        raise RunError("the OFDM channel's flowgraph has stopped: see GNU Radio's message above")

    def close(self) -> None:
        self._graph.close()


class _Noise(PacketBlock):
    """Adds noise to the bursts that ``plan`` marks.

    Each gets a noisy lead-in of its own, so that its fate does not depend on what came before.
    """

    def __init__(self, snr_db: float, rng: np.random.Generator) -> None:
        super().__init__("noise", np.complex64, np.complex64, _LONGEST_BURST)
        self.set_min_output_buffer(0, 4 * _LONGEST_BURST)
        self.plan: deque[bool] = deque()
        self.bursts = 0
        self._snr_db = snr_db
        self._rng = rng

    def handle(self, packet: np.ndarray) -> None:
        count = waveform.GAP + len(packet)
        if self.plan.popleft():
            burst = waveform.noise(self._rng, count, self._snr_db)
            self.bursts += 1
        else:
            burst = np.zeros(count, np.complex64)
        burst[waveform.GAP :] += packet
        self.emit(burst)
