"""Drives a receiver, between a link, the feedback and a sink."""

from __future__ import annotations

import math
from dataclasses import asdict
from typing import Any

from gr_bec_learn.channels.base import ErasureChannel
from gr_bec_learn.errors import RunError
from gr_bec_learn.link.assembly import FileAssembly
from gr_bec_learn.link.receiver import Receiver, Recorder
from gr_bec_learn.link.steering import RETRY
from gr_bec_learn.transport.background import BackgroundDigest
from gr_bec_learn.transport.loop import POLL_INTERVAL, READABLE, clock
from gr_bec_learn.transport.options import RunOptions, Watch
from gr_bec_learn.transport.ports import FrameInput, QueryInput
from gr_bec_learn.transport.sinks import PacketSink


def new_receiver(backend: str, options: RunOptions, recorder: Recorder | None) -> Receiver:
    return Receiver(
        clock(),
        key=options.key,
        backend=backend,
        max_wait=options.max_wait,
        recorder=recorder,
        new_digest=BackgroundDigest,
    )


class ReceivingEnd:
    """Is done when a file is whole and its sender knows it, or when a stream is stopped.

    ``channel`` erases frames on their way in. With ``tell``, a failure waits a moment to be
    passed to the sender.
    """

    def __init__(
        self,
        receiver: Receiver,
        link: FrameInput,
        sink: PacketSink,
        server: QueryInput | None,
        options: RunOptions,
        channel: ErasureChannel | None = None,
        tell: bool = True,
    ) -> None:
        self.receiver = receiver
        self.done = False
        self._link = link
        self._sink = sink
        self._server = server
        self._options = options
        self._channel = channel
        self._tell = tell
        self._failed: float | None = None
        self._watch = Watch(options, self.status)

    def step(self, now: float) -> float:
        if self.done:
            return math.inf
        receiver = self.receiver
        # Queries come first: a file's frames count only once a query has named their session.
        for address, message in self._server.take() if self._server else ():
            receiver.ask(message, now, address)
        frames = self._link.receive()
        receiver.receive(self._channel.carry(frames) if self._channel else frames, now)
        stopping = self._options.stop.is_set()
        self._store(math.inf if stopping else now)
        for return_address, message in receiver.replies(now):
            if self._server:
                self._server.send(return_address, message)
        self._watch.tick(now)
        self._judge(now, stopping)
        if frames:
            return now
        polled = math.inf if self._link.fileno() is not None else now + POLL_INTERVAL
        return min(polled, receiver.deadline() or math.inf)

    def _store(self, now: float) -> None:
        try:
            for delivery in self.receiver.deliveries(now):
                self._sink.write(delivery)
        except RunError as error:
            if not (self.receiver.session and self.receiver.session.file):
                raise
            self.receiver.fail(str(error))

    def _judge(self, now: float, stopping: bool) -> None:
        receiver, session = self.receiver, self.receiver.session
        if session is None or not session.file:
            self.done = stopping
            return
        silent = now > session.last_heard + self._options.timeout
        if receiver.error:
            self._failed = self._failed or now
            # Stay until the sender has asked again and read the answer: ZeroMQ discards what
            # is unread when a connection closes.
            telling = self._tell and session.confirmed and now < self._failed + RETRY + 1
            if stopping or not telling:
                raise RunError(receiver.error)
        elif receiver.whole:
            self.done = receiver.dismissed or silent or stopping or not session.confirmed
        elif stopping:
            raise RunError("interrupted before the file was whole")
        elif silent:
            cause = "" if session.confirmed else "; sent one way, it needs a lower rate"
            raise RunError(
                f"the file is not whole, and its sender has been silent for "
                f"{self._options.timeout:g} s{cause}"
            )

    def waitables(self) -> list[tuple[Any, int]]:
        if self.done:
            return []
        descriptor = self._link.fileno()
        frames = [] if descriptor is None else [(descriptor, READABLE)]
        return frames + (self._server.waitables() if self._server else [])

    def status(self) -> dict[str, Any]:
        session, counters = self.receiver.session, self.receiver.counters
        frames, erased = session.ledger.total(session.settled(True)) if session else (0, 0)
        return {
            "live": None if session is None else not session.file,
            "frames": counters.frames_heard,
            "counted": frames,
            "erased": erased,
            "packets": counters.packets,
            "bytes": counters.bytes,
            "recovered": counters.recovered,
            "rejected": sum(counters.rejected.values()),
        }

    def result(self) -> dict[str, Any]:
        self.receiver.close()
        result = asdict(self.receiver.counters)
        result |= {"frames_erased": self.status()["erased"], "whole": self.receiver.whole}
        session = self.receiver.session
        if session and isinstance(session.assembly, FileAssembly):
            digest = session.assembly.digest
            result |= {"bytes": digest.size, "sha256": digest.hexdigest()}
        return result
