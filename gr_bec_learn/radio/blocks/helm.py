"""Steers one run of an encoder: for a rate controller, or inside an encoder that has none."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from gr_bec_learn.errors import InputError
from gr_bec_learn.link.file_steering import FileSteering
from gr_bec_learn.link.key import Key
from gr_bec_learn.link.messages import Query
from gr_bec_learn.link.steering import Steering
from gr_bec_learn.link.stream_steering import StreamSteering
from gr_bec_learn.radio.blocks.notes import Begin, ControllerNote, Over, Ready, Tally
from gr_bec_learn.settings import DEFAULT_TIMEOUT, Settings
from gr_bec_learn.transport.feedback import FeedbackClient
from gr_bec_learn.transport.sending import LAST_REPLY, sender_result, settings_for


class Helm:
    """An encoder's notes go in, and the notes that answer them come out of ``step``."""

    def __init__(
        self,
        begin: Begin,
        settings: Settings,
        now: float,
        feedback: Sequence[str] = (),
        key: Key | None = None,
        timeout: float = DEFAULT_TIMEOUT,
        on_window: Callable[[dict[str, Any]], None] | None = None,
    ) -> None:
        self.begin = begin
        self.rate: float | None = None
        self.steering: Steering
        if begin.live:
            self.steering = StreamSteering(self._filled(settings), feedback, now, on_window)
        else:
            self.steering = FileSteering(self._filled(settings), feedback, now, on_window, timeout)
        self.client = FeedbackClient(feedback, key) if feedback else None
        self._started = now
        self._give_up = math.inf
        self._tally = Tally()
        self._notes: list[ControllerNote] = [Ready(asks=bool(feedback))]

    def retune(self, settings: Settings) -> None:
        if not self.steering.peers and settings.rate is None:
            raise InputError("without a feedback address, the rate must be fixed")
        self.steering.retune(self._filled(settings))

    def hear(self, note: Query | Tally, now: float) -> None:
        if isinstance(note, Query):
            self.steering.ask(note, now)
            return
        self._tally = note
        if note.last:
            self._give_up = now + LAST_REPLY

    def step(self, now: float) -> list[ControllerNote]:
        steering, notes = self.steering, self._notes
        self._exchange(now)
        if order := steering.order(now):
            notes.append(order)
            self.rate = order.rate or self.rate
            self._exchange(now)
        if self._tally.last and (not steering.waiting or now > self._give_up):
            notes.append(Over(steering.failure if isinstance(steering, FileSteering) else None))
        self._notes = []
        return notes

    def result(self, now: float) -> dict[str, Any]:
        tally = self._tally
        return sender_result(self.steering, tally.size, now - self._started, tally.details)

    def close(self) -> None:
        if self.client:
            self.client.close()
        self.steering.close()

    def _filled(self, settings: Settings) -> Settings:
        return settings_for(self.begin, replace(settings, **self.begin.coding))

    def _exchange(self, now: float) -> None:
        if self.client:
            self.client.exchange(self.steering, now)
