"""The receiver. It serves one session at a time, and needs no settings to match its sender."""

from __future__ import annotations

import logging
import math
import secrets
from collections import deque
from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple, Protocol

from gr_bec_learn.link import messages
from gr_bec_learn.link.assembly import Assembly, Counters, FileAssembly, StreamAssembly
from gr_bec_learn.link.frame import ASKS, FILE, Frame, FrameError, parse
from gr_bec_learn.link.key import Key
from gr_bec_learn.link.limits import MAX_HELD_FRAMES, MAX_PENDING_QUERIES, MAX_SESSIONS
from gr_bec_learn.link.messages import Goodbye, Message, MessageError, Query, Refusal
from gr_bec_learn.link.session import Session

log = logging.getLogger(__name__)

# Seconds of silence after which a session gives way. One that sends queries is never quiet for
# longer than its retry interval, so it can be given the benefit of the doubt.
QUIET = 0.3
QUIET_WITH_QUERIES = 3.0

_HELD_SECONDS = QUIET_WITH_QUERIES + 2

_HINTS = {
    "version": "frames of an unknown version are arriving; upgrade the receiver",
    "unauthentic": "frames fail the key check; both ends need the same key, or none",
    "stale": "keyed frames from before this receiver started are refused as replays; "
    "if they are live, connect the feedback or correct the sender's clock",
    "unasked": "a file's frames are arriving, but its sender has not reached the feedback address",
}


class Recorder(Protocol):
    """Where windows and the erasure pattern go. A RecordWriter is one."""

    def window(self, row: dict[str, Any]) -> None: ...

    def pattern(self, erased: bytes) -> None: ...


class Delivery(NamedTuple):
    """Packets of one session, for the user."""

    session: int
    file: bool
    packets: list[bytes]
    whole: bool
    """These end a file, and its hash matches."""


class Receiver:
    """Frames and queries go in; packets and replies come out.

    After ``receive`` and ``ask``, store what ``deliveries`` gives before calling ``replies``:
    a reply may tell the sender that the file is safe. ``now`` is in seconds since 1970.
    With ``max_wait``, a stream comes out in order, and no packet waits longer than that.
    """

    def __init__(
        self,
        now: float,
        *,
        key: Key | None = None,
        backend: str = "auto",
        max_wait: float | None = None,
        recorder: Recorder | None = None,
    ) -> None:
        self.counters = Counters()
        self.session: Session | None = None
        self.last_window: dict[str, Any] | None = None
        self.dismissed = False
        """The sender of a whole file has said goodbye."""
        self._key = key
        self._backend = backend
        self._max_wait = max_wait
        self._recorder = recorder
        self._identity = secrets.randbits(32)
        self._started = now
        self._not_before = int(now * 1000) if key else 0
        self._sessions: dict[int, Session] = {}
        self._held: deque[tuple[float, Frame]] = deque(maxlen=MAX_HELD_FRAMES)
        self._deliveries: list[Delivery] = []
        self._announced = False
        self._replies: deque[tuple[Hashable, Message]] = deque(maxlen=2 * MAX_PENDING_QUERIES)
        self._hinted: set[str] = set()
        self._recorded = now

    @property
    def whole(self) -> bool:
        return self.session is not None and self.session.assembly.whole

    @property
    def error(self) -> str | None:
        """Why the current file cannot arrive."""
        return self.session.assembly.error if self.session else None

    def fail(self, reason: str) -> None:
        """Refuse the current file, and tell its sender why."""
        if self.session:
            self.session.assembly.error, self.session.assembly.whole = reason, False

    def receive(self, frames: Iterable[bytes], now: float) -> None:
        for data in frames:
            try:
                frame = parse(data, self._key)
                if self.session and frame.session == self.session.number:
                    self.session.add(frame, now)
                    self.counters.frames_heard += 1
                else:
                    self._hold(frame, now)
            except FrameError as error:
                self.counters.rejected[error.reason] += 1
                self._hint(error.reason)
        if self.session:
            self.session.end_batch(now)

    def ask(self, data: bytes, now: float, address: Hashable = None) -> None:
        """Take a feedback message. ``address`` comes back with its reply."""
        try:
            message = messages.decode(data)
            if isinstance(message, Query):
                if reply := self._answer(message, address, now):
                    self._replies.append((address, reply))
            elif not isinstance(message, Goodbye):
                raise MessageError("it is not a query")
            elif self.session and message.session == self.session.number:
                self.dismissed = self.whole
        except MessageError as error:
            self.counters.bad_queries += 1
            if self.counters.bad_queries == 1:
                log.warning("ignoring a feedback message: %s", error)

    def deliveries(self, now: float) -> list[Delivery]:
        """The packets that are ready. ``now`` may be infinite, to wait for nothing more."""
        if self._held and math.isfinite(now):
            self._consider_held(now)
        self._collect(now)
        ready, self._deliveries = self._deliveries, []
        return ready

    def replies(self, now: float) -> list[tuple[Hashable, bytes]]:
        """The (address, message) pairs to send. Call it also when there is no feedback."""
        if session := self.session:
            for address, reply, row in session.answers(now):
                error = session.assembly.error
                refusal = Refusal(session=session.number, reason=error) if error else None
                self._replies.append((address, refusal or reply))
                if row:
                    self._note_window(row, now)
            if now > self._recorded + 1:
                self._recorded = now
                self._record_pattern(final=now > session.last_heard + 1)
        if not self._replies:
            return []
        ready = [(address, messages.encode(reply)) for address, reply in self._replies]
        self._replies.clear()
        return ready

    def deadline(self) -> float | None:
        """When ``deliveries`` or ``replies`` next has work to do without new input."""
        if self.session is None:
            return None
        times = [self.session.deadline(), self.session.assembly.deadline()]
        if self._held:
            times.append(self._gives_way(self.session))
        return min((time for time in times if time is not None and time < math.inf), default=None)

    def close(self) -> None:
        """Record the rest of the pattern."""
        self._record_pattern(final=True)

    def _note_window(self, row: dict[str, Any], now: float) -> None:
        self.counters.queries += 1
        self.last_window = row | {"time": round(now - self._started, 4)}
        if self._recorder:
            self._recorder.window(self.last_window)
            self._record_pattern(final=False)

    def _record_pattern(self, *, final: bool) -> None:
        if self._recorder and self.session:
            self._recorder.pattern(self.session.ledger.pattern(self.session.settled(final)))

    def _collect(self, now: float) -> None:
        if session := self.session:
            packets = session.assembly.take(now)
            ends = session.assembly.whole and not self._announced
            if packets or ends:
                self._announced |= ends
                self.counters.packets += len(packets)
                self.counters.bytes += sum(map(len, packets))
                self._deliveries.append(Delivery(session.number, session.file, packets, ends))

    def _hint(self, reason: str) -> None:
        if reason in _HINTS and reason not in self._hinted:
            self._hinted.add(reason)
            log.warning(_HINTS[reason])

    def _answer(self, query: Query, address: Hashable, now: float) -> Message | None:
        known = self._sessions.get(query.session)
        if known and known.assembly.error:
            return Refusal(session=query.session, reason=known.assembly.error)
        if known is None and query.file and query.window:
            reason = "the receiver missed the start of the file; it may have restarted"
            return Refusal(session=query.session, reason=reason)
        if known is None or known is not self.session:
            if not self._query_takes_over(query, known is None, now):
                return None
            first = next(
                (frame.number for _, frame in self._held if frame.session == query.session),
                query.sent,
            )
            known = self._adopt(
                query.session, query.file, first if query.window else query.sent, now
            )
        if self._key and not known.confirmed:
            # The query is fresh, so its clock tells which stamps predate this receiver.
            known.not_before = int((query.clock - (now - self._started)) * 1000)
        reply = known.ask(query, address, now)
        self._replay_held(known, now)
        return reply

    def _query_takes_over(self, query: Query, new: bool, now: float) -> bool:
        current = self.session
        if current is None:
            return True
        if current.assembly.whole:
            return False
        silence = now - current.last_heard
        if current.file:
            return silence > QUIET_WITH_QUERIES
        if query.file and not current.confirmed:
            return True
        restarted = new and not query.file
        return silence > (QUIET if restarted or not current.confirmed else QUIET_WITH_QUERIES)

    def _hold(self, frame: Frame, now: float) -> None:
        """Keep a frame of another session: its sender may be about to take over."""
        known = self._sessions.get(frame.session)
        if known and not known.ledger.is_new(frame.number):
            raise FrameError("duplicate")
        if frame.stamp < (known.not_before if known else self._not_before):
            self._hint("stale")
            raise FrameError("late")
        self.counters.rejected["foreign"] += 1
        if frame.flags & FILE and (known or frame.flags & ASKS):
            if self.session is None:
                self._hint("unasked")
            return
        self._held.append((now, frame))
        self._consider_held(now)

    def _gives_way(self, session: Session) -> float:
        """When another session may take over by its frames alone."""
        if session.file and (session.confirmed or session.assembly.whole):
            return math.inf
        patient = session.file or (session.confirmed and session.has_frames)
        return session.last_heard + (QUIET_WITH_QUERIES if patient else QUIET)

    def _consider_held(self, now: float) -> None:
        while self._held and self._held[0][0] < now - _HELD_SECONDS:
            self._held.popleft()
        if not self._held or (self.session and now < self._gives_way(self.session)):
            return
        arrived, newest = self._held[-1]
        if self.session and arrived < self.session.last_heard:
            self._held.clear()  # The current session outlived them, so they were strays.
            return
        first = next(frame for _, frame in self._held if frame.session == newest.session)
        file = bool(first.flags & FILE)
        self._replay_held(self._adopt(first.session, file, 0 if file else first.number, now), now)

    def _adopt(self, number: int, file: bool, first: int, now: float) -> Session:
        if self.session:
            self._collect(math.inf)
            self._record_pattern(final=True)
            self.session.suspend()
            log.info("a new sender has taken over")
        session = self._sessions.pop(number, None)
        if session is None:
            session = Session(number, file, first, self._assembly(file), self._identity, now)
            session.not_before = self._not_before
        session.last_heard = now
        self.session = self._sessions[number] = session
        if len(self._sessions) > MAX_SESSIONS:
            forgotten = self._sessions.pop(next(iter(self._sessions)))
            self._not_before = max(self._not_before, forgotten.not_before)
        return session

    def _assembly(self, file: bool) -> Assembly:
        if file:
            return FileAssembly(self._backend, self.counters)
        return StreamAssembly(self._backend, self.counters, self._max_wait)

    def _replay_held(self, session: Session, now: float) -> None:
        frames = [frame for _, frame in self._held if frame.session == session.number]
        if not frames:
            return
        self._held.clear()
        self.counters.rejected["foreign"] -= len(frames)
        for frame in frames:
            try:
                session.add(frame, now)
                self.counters.frames_heard += 1
            except FrameError as error:
                self.counters.rejected[error.reason] += 1
        session.end_batch(now)
