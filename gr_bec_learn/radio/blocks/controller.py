"""The rate controller block."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from gr_bec_learn.errors import InputError, RunError
from gr_bec_learn.formats.records import RecordWriter
from gr_bec_learn.formats.text import FilePath
from gr_bec_learn.formats.windows import COLUMNS, window_cells
from gr_bec_learn.link.stream_steering import StreamSteering
from gr_bec_learn.radio.blocks import notes
from gr_bec_learn.radio.blocks.base import Block
from gr_bec_learn.radio.blocks.choices import Rate, Recording, key_from, settings_from
from gr_bec_learn.radio.blocks.helm import Helm
from gr_bec_learn.radio.blocks.pdus import to_dict
from gr_bec_learn.settings import DEFAULT_TIMEOUT, Settings
from gr_bec_learn.transport.addresses import parse_address
from gr_bec_learn.transport.loop import clock
from gr_bec_learn.transport.options import RunOptions

DEFAULT_FEEDBACK = "tcp://127.0.0.1:5590"

_ROW = "{:>6}  {:>7}  {:>7}  {:>8}  {:>5}"


class RateController(Block):
    """Asks the receivers at ``feedback`` for erasure counts, and sets an encoder's rate.

    Connect the encoder's ``query`` port to this block's, and ``rate`` back to the encoder's.
    The strategy, rule and their options are those of ``Settings``.
    """

    def __init__(
        self,
        feedback: str | Sequence[str] = DEFAULT_FEEDBACK,
        *,
        strategy: str | None = None,
        rule: str | None = None,
        rate: Rate | None = None,
        target_error: float | None = None,
        window: int | None = None,
        max_codeword: int | None = None,
        horizon: int | None = None,
        queries: int | None = None,
        erasure_guess: float | None = None,
        key: FilePath | None = None,
        timeout: float = DEFAULT_TIMEOUT,
        record: FilePath | None = None,
        label: str | None = None,
        force: bool = False,
        print_windows: bool = False,
    ) -> None:
        super().__init__("rate controller", ["rate", "window"])
        self.result: dict[str, Any] | None = None
        """Once the run is over, what ``bec-learn send --json`` would print."""
        self._choices: dict[str, Any] = {
            "strategy": strategy,
            "rule": rule,
            "rate": rate,
            "target_error": target_error,
            "window": window,
            "max_codeword": max_codeword,
            "horizon": horizon,
            "queries": queries,
            "erasure_guess": erasure_guess,
        }
        self._settings = self._in_force = settings_from(self._choices)
        if isinstance(feedback, str):
            feedback = re.findall(r"[^\s,]+", feedback)
        self._feedback = list(feedback)
        for address in self._feedback:
            parse_address(address, "tcp", bind=False)
        self._options = RunOptions(key=key_from(key), timeout=timeout)
        self._recording = Recording(record, label, force)
        self._recording.refuse(key)
        self._print_windows = print_windows
        self._helm: Helm | None = None
        self._record: RecordWriter | None = None
        self._assemble({"query": lambda message: notes.read(message, notes.EncoderNote)})

    def set_strategy(self, strategy: str | None) -> None:
        self._choose(strategy=strategy)

    def set_rule(self, rule: str | None) -> None:
        self._choose(rule=rule)

    def set_rate(self, rate: Rate | None) -> None:
        """The rate that the fixed rule keeps."""
        self._choose(rate=rate)

    def set_target_error(self, target_error: float | None) -> None:
        self._choose(target_error=target_error)

    def set_window(self, window: int | None) -> None:
        self._choose(window=window)

    def set_max_codeword(self, max_codeword: int | None) -> None:
        self._choose(max_codeword=max_codeword)

    def _choose(self, **changes: Any) -> None:
        with self._setting():
            self._settings = settings_from(self._choices | changes)
            self._choices |= changes

    def _resume(self, now: float) -> None:
        if not self._mailbox.connected("rate"):
            raise InputError("connect the rate controller's rate port to the encoder's")

    def _step(self, now: float) -> float | None:
        encoder_ended = self._inbox.ended
        for note in self._take_mail():
            if isinstance(note, notes.Begin):
                self._begin(note, now)
            elif isinstance(note, notes.FixRate):
                self._choose(rule="fixed", rate=note.rate)
            elif self._helm:
                self._helm.hear(note, now)
        if self._helm:
            self._retune(self._helm, self._settings)
            for answer in self._helm.step(now):
                if isinstance(answer, notes.Over):
                    self._conclude(self._helm, answer.failure)
                    return None
                self._mailbox.publish("rate", notes.write(answer))
        return None if encoder_ended else math.inf

    def _begin(self, note: notes.Begin, now: float) -> None:
        self._let_go()
        self._in_force, options = self._settings, self._options
        self._helm = helm = Helm(
            note, self._in_force, now, self._feedback, options.key, options.timeout, self._window
        )
        settings = asdict(helm.steering.settings)
        self._record = self._recording.open("sender", settings, feedback=self._feedback)

    def _retune(self, helm: Helm, settings: Settings) -> None:
        if settings != self._in_force:
            self._in_force = settings
            with self._setting():
                helm.retune(settings)

    def _window(self, row: dict[str, Any]) -> None:
        if self._record:
            self._record.window(row)
        if self._mailbox.connected("window"):
            self._mailbox.publish("window", to_dict(row))
        if self._print_windows:
            if row["window"] == 1:
                print(_ROW.format(*COLUMNS))
            print(_ROW.format(*window_cells(row)), flush=True)

    def _conclude(self, helm: Helm, failure: str | None) -> None:
        self.result = result = helm.result(clock())
        if self._record:
            self._record.summary(result)
        if failure:
            raise RunError(failure)
        if self._print_windows:
            verb = "Sent" if helm.begin.live or not self._feedback else "Delivered"
            print(f"{verb} {result['bytes']:,} bytes in {result['frames_sent']:,} frames.")

    def _interrupt(self) -> None:
        if self._helm and self._helm.begin.live:
            self._conclude(self._helm, None)

    def _waitables(self) -> list[tuple[Any, int]]:
        return self._helm.client.waitables() if self._helm and self._helm.client else []

    def _status(self, now: float) -> dict[str, Any]:
        if self._helm is None:
            return {}
        steering = self._helm.steering
        silent = isinstance(steering, StreamSteering) and steering.silent
        return {
            "estimate": steering.estimate,
            "rate": self._helm.rate,
            "queries": steering.queries,
            "feedback": "lost" if silent else "ok" if steering.peers else "none",
        }

    def _farewell(self) -> None:
        self._mailbox.publish("rate", notes.write(notes.Over(self.error)))

    def _shut(self) -> None:
        self._let_go()

    def _let_go(self) -> None:
        helm, self._helm = self._helm, None
        try:
            if helm:
                helm.close()
        finally:
            if self._record:
                self._record.close()
            self._record = None
