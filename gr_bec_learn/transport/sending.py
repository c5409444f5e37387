"""Drives a sender and its steering, between a source, a link and the feedback."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Protocol

from gr_bec_learn.errors import InputError, RunError
from gr_bec_learn.link.file_sender import FileSender
from gr_bec_learn.link.file_steering import FileSteering
from gr_bec_learn.link.frame import largest_packet
from gr_bec_learn.link.sender import Sender
from gr_bec_learn.link.steering import Steering
from gr_bec_learn.link.stream_sender import StreamSender
from gr_bec_learn.link.stream_steering import StreamSteering
from gr_bec_learn.link.trailer import TRAILER_SIZE
from gr_bec_learn.settings import Settings
from gr_bec_learn.transport.background import BackgroundDigest
from gr_bec_learn.transport.feedback import FeedbackClient
from gr_bec_learn.transport.loop import POLL_INTERVAL, READABLE, clock
from gr_bec_learn.transport.options import RunOptions, Watch
from gr_bec_learn.transport.ports import FrameOutput
from gr_bec_learn.transport.sources import PacketSource

log = logging.getLogger(__name__)

LAST_REPLY = 2.0
"""Seconds that a stream, once stopped, waits for its final counts."""


class Described(Protocol):
    """What the defaults depend on. A PacketSource is one."""

    @property
    def live(self) -> bool: ...

    @property
    def size(self) -> int | None: ...


def settings_for(source: Described, settings: Settings) -> Settings:
    """Fill in the defaults for this source. A file's size gives a planned strategy its horizon."""
    if source.live:
        return settings.for_stream()
    settings = settings.for_file()
    planned = settings.strategy not in (None, "geometric", "periodic")
    if planned and settings.horizon is None and source.size is not None:
        symbols = math.ceil(source.size / settings.symbol_size) + 1
        return replace(settings, horizon=math.ceil(symbols / (1 - settings.erasure_guess)))
    return settings


def sender_result(
    steering: Steering, size: int, seconds: float, details: dict[str, Any]
) -> dict[str, Any]:
    """Close the account of a run that has sent ``size`` bytes."""
    steering.close()
    result = steering.summary()
    windows = result.pop("windows")
    erased = result["frames_erased"]
    arrived = 0 if erased is None else result["frames_sent"] - erased
    result |= {
        "bytes": size,
        "seconds": round(seconds, 3),
        "efficiency": result["source_symbols"] / arrived if arrived else None,
    }
    return result | details | {"windows": windows}


class SendingEnd:
    sender: Sender
    steering: Steering

    def __init__(
        self,
        source: PacketSource,
        output: FrameOutput,
        feedback: Sequence[str],
        settings: Settings,
        options: RunOptions,
    ) -> None:
        settings = settings_for(source, settings)
        self._source = source
        self._output = output
        self._stop = options.stop
        self._largest = largest_packet(output.max_frame, keyed=options.key is not None)
        self._started = clock()
        self._give_up = math.inf
        self._bytes = self._packets = self._dropped = self._oversized = self._accounted = 0
        self._watch = Watch(options, self.status)
        on_window = options.record.window if options.record else None
        shared: dict[str, Any] = {
            "key": options.key,
            "asks": bool(feedback),
            "settle": options.settle,
        }
        if source.live:
            self.steering = StreamSteering(settings, feedback, self._started, on_window)
            self.sender = StreamSender(settings, self.steering.current, **shared)
        elif max(settings.symbol_size, TRAILER_SIZE) > self._largest:
            raise InputError(
                f"this link's frames hold at most {output.max_frame} bytes, so the symbol size "
                f"can be at most {self._largest}, not {settings.symbol_size}"
            )
        else:
            self.steering = FileSteering(
                settings, feedback, self._started, on_window, options.timeout
            )
            self.sender = FileSender(
                settings, session=options.session, digest=BackgroundDigest(), **shared
            )
        self._client = FeedbackClient(feedback, options.key)
        self.done = False

    def step(self, now: float) -> float:
        if self.done:
            return math.inf
        sender, steering = self.sender, self.steering
        self._client.exchange(steering, now)
        if order := steering.order(now):
            sender.obey(order)
            self._accounted = sender.frames_sent
        busy = self._read(now)
        room = self._output.room()
        if frames := sender.frames(now, room):
            self._output.send(frames)
        # A file's query waits for the link's buffers, to spare the receiver a guess at their depth.
        drained = self._output.idle()
        queries = sender.queries() if drained or self._source.live else []
        for query in queries:
            steering.ask(query, now)
        if queries or order:
            self._client.exchange(steering, now)
        self._watch.tick(now)
        unanswered = self._source.live and steering.waiting
        self.done = (sender.done and drained and not unanswered) or now > self._give_up
        if busy or frames or queries or order:
            return now
        if not (room and drained):
            return now + POLL_INTERVAL
        return sender.deadline() or math.inf

    def _read(self, now: float) -> bool:
        if self._stop.is_set() and not self.sender.done and not self._source.live:
            raise RunError("interrupted before the file was delivered")
        if self.sender.finished:
            return False
        room = self.sender.room(now)
        packets = self._source.read(room) if room or self._source.live else []
        if self._source.live:
            packets = self._admit(packets, room)
        self._packets += len(packets)
        self._bytes += sum(map(len, packets))
        self.sender.push(packets, now)
        if self._source.live and self._stop.is_set():
            self._give_up = min(self._give_up, now + LAST_REPLY)
            if not packets:
                self.sender.finish(now)
        elif self._source.ended:
            self.sender.finish(now)
        return bool(packets) or self.sender.finished

    def _admit(self, packets: list[bytes], room: int) -> list[bytes]:
        fitting = [packet for packet in packets if len(packet) <= self._largest]
        if len(fitting) < len(packets) and not self._oversized:
            log.warning("dropping datagrams of more than %d bytes, the link's limit", self._largest)
        if len(fitting) > room and not self._dropped:
            log.warning("dropping datagrams, because they come faster than the link carries them")
        self._oversized += len(packets) - len(fitting)
        self._dropped += max(0, len(fitting) - room)
        return fitting[:room]

    def waitables(self) -> list[tuple[Any, int]]:
        if self.done:
            return []
        reading = not self.sender.finished and (self._source.live or self.sender.room(clock()))
        return self._client.waitables() + [(self._source.fileno(), READABLE)] * bool(reading)

    def status(self) -> dict[str, Any]:
        steering, sender = self.steering, self.sender
        status = {
            "live": self._source.live,
            "frames": sender.frames_sent,
            "packets": self._packets,
            "bytes": self._bytes,
            "dropped": self._dropped + self._oversized,
            "estimate": steering.estimate,
        }
        if isinstance(steering, StreamSteering):
            feedback = "lost" if steering.silent else "ok" if steering.peers else "none"
            return status | {"rate": steering.current.rate, "feedback": feedback}
        assert isinstance(steering, FileSteering)
        unanswered = sender.frames_sent - self._accounted
        symbols = steering.arrived + unanswered * (1 - (steering.estimate or 0))
        crossed = min(self._bytes, int(symbols) * sender.settings.symbol_size)
        return status | {"bytes": crossed, "size": self._source.size}

    def result(self) -> dict[str, Any]:
        details: dict[str, Any] = {"dropped": self._dropped, "oversized": self._oversized}
        if isinstance(self.sender, FileSender):
            details = {"sha256": self.sender.digest.hexdigest()}
        return sender_result(self.steering, self._bytes, clock() - self._started, details)

    def close(self) -> None:
        self._client.close()
        self.steering.close()
