"""Real devices, through ``gnuradio.soapy``."""

from __future__ import annotations

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from gr_bec_learn.errors import InputError, RunError
from gr_bec_learn.radio.hardware.pacing import BurstSink, SampleClock, SampleSource
from gr_bec_learn.radio.hardware.profile import Direction, Profile
from gr_bec_learn.radio.hardware.values import hint, quantity, spell
from gr_bec_learn.radio.runtime import native_output_to_stderr

log = logging.getLogger(__name__)

_CLOCK_MARGIN = 1.0002
"""Samples are offered this much too fast, so that a device with a fast clock never runs dry."""
_FILL = 0.01
"""Seconds of zeros in one piece."""


class Device:
    """One direction of an open device."""

    def __init__(self, profile: Profile, direction: Direction) -> None:
        self._direction = direction
        self._name = profile.name
        self.block = _open(profile, direction)
        frontend = profile.frontend(direction)
        with self._errors(), native_output_to_stderr():
            self.block.set_sample_rate(0, profile.sample_rate)
            self.sample_rate = self.block.get_sample_rate(0) or profile.sample_rate
            if frontend.bandwidth is not None:
                self.block.set_bandwidth(0, frontend.bandwidth)
            if frontend.antenna:
                self._choose_antenna(frontend.antenna)
            if direction == "receive":
                # Automatic gain would move within a burst, and a DC offset looks like a preamble.
                if self.block.has_gain_mode(0):
                    self.block.set_gain_mode(0, False)
                if self.block.has_dc_offset_mode(0):
                    self.block.set_dc_offset_mode(0, True)
            self.tune(profile)
        if not math.isclose(self.sample_rate, profile.sample_rate, rel_tol=1e-5):
            log.warning(
                "%s runs at %s, not %s: set both ends to a rate that both have",
                *(self._name, spell(self.sample_rate, "S/s"), spell(profile.sample_rate, "S/s")),
            )

    def tune(self, profile: Profile) -> None:
        """Apply the profile's frequency and gain."""
        gain = profile.frontend(self._direction).gain
        with self._errors():
            # Out of range, a driver may tune elsewhere, and GNU Radio skips the gain.
            if bands := self.block.get_frequency_range(0):
                limits = min(b.minimum() for b in bands), max(b.maximum() for b in bands)
                quantity("frequency", profile.frequency, "Hz", limits)
            self.block.set_frequency(0, profile.frequency)
            gains = self.block.get_gain_range(0)
            if gains.minimum() < gains.maximum():
                quantity(f"{self._direction} gain", gain, "dB", (gains.minimum(), gains.maximum()))
                self.block.set_gain(0, gain)

    def _choose_antenna(self, wanted: str) -> None:
        antennas = {name.lower(): name for name in self.block.list_antennas(0)}
        if antennas and wanted.lower() not in antennas:
            raise InputError(f"no antenna {wanted!r}; {hint(wanted, antennas.values())}")
        self.block.set_antenna(0, antennas.get(wanted.lower(), wanted))

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise InputError(f"the device of {self._name} refuses a setting: {error}") from None
        except RuntimeError as error:
            raise RunError(f"the device of {self._name} failed: {_one_line(error)}") from None


def _open(profile: Profile, direction: Direction) -> Any:
    try:
        from gnuradio import soapy
    except ImportError:
        raise RunError("this GNU Radio lacks gr-soapy: install 3.10 or later with it") from None
    make = soapy.sink if direction == "transmit" else soapy.source
    stream_args = profile.frontend(direction).stream_args
    try:
        with native_output_to_stderr():
            return make(
                f"driver={profile.driver}", "fc32", 1, profile.device_args, stream_args, [""], [""]
            )
    except (RuntimeError, ValueError) as error:
        if "no match" in str(error):
            raise RunError(
                f"SoapySDR has no {profile.driver} driver: "
                f"install {profile.package or 'its SoapySDR module'}"
            ) from None
        raise RunError(
            f"cannot open the device of {profile.name} ({_one_line(error)}): check its cable, "
            "the device arguments, and that no other program has it open"
        ) from None


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split())


class BurstQueue(BurstSink):
    """Holds whole bursts for ``ZeroFill``, and tells it when the input has ended."""

    def __init__(self) -> None:
        super().__init__("burst queue")
        self.ended = False
        self._bursts: deque[np.ndarray] = deque()
        self._change = threading.Condition()

    def start(self) -> bool:
        self.ended = False
        return super().start()

    def stop(self) -> bool:
        self.ended = True
        return True

    def ready(self, timeout: float) -> bool:
        with self._change:
            return self._change.wait_for(lambda: len(self._bursts) < 4, timeout)

    def handle(self, packet: np.ndarray) -> None:
        with self._change:
            self._bursts.append(packet)
            self._change.notify()

    def take(self, timeout: float) -> np.ndarray | None:
        with self._change:
            if not self._change.wait_for(lambda: self._bursts, timeout):
                return None
            self._change.notify()
            return self._bursts.popleft()


class ZeroFill(SampleSource):
    """Keeps a device's stream unbroken: bursts when there are any, and zeros between them.

    gr-soapy can mark the end of a burst, but each driver decides what to do about that, and one
    that sends only full buffers keeps the last frame back. Zeros work on every driver. The
    stream stays at most ``buffer`` seconds ahead of the clock, so a new frame waits no longer.
    """

    def __init__(self, queue: BurstQueue, sample_rate: float, buffer: float) -> None:
        super().__init__("zero fill")
        self.bursts = 0
        """How many bursts have begun to leave."""
        self.last_sample = 0
        """Where the latest burst ends in the stream."""
        self.last_time = 0.0
        """When it should have been played."""
        self._queue = queue
        self._buffer = buffer
        self._clock = SampleClock(sample_rate * _CLOCK_MARGIN)
        self._zeros = np.zeros(math.ceil(_FILL * sample_rate), np.complex64)

    def start(self) -> bool:
        self.last_sample = 0
        return True

    def more(self) -> np.ndarray | None:
        self._clock.wait(self._buffer, 0.5)
        ended = self._queue.ended
        burst = self._queue.take(min(2 * _FILL, max(0.0, self._clock.ahead() - 0.8 * self._buffer)))
        if burst is not None:
            self.last_sample = self.nitems_written(0) + len(burst)
            self.last_time = self._clock.advance(len(burst))
            self.bursts += 1
            return burst
        # A device drops what it still holds when its stream is closed.
        if ended and time.monotonic() > self.last_time + 2 * self._buffer:
            return None
        self._clock.advance(len(self._zeros))
        return self._zeros
