"""The tracking rule, for links that drift, burst and drop out."""

from __future__ import annotations

import math
from itertools import groupby

import numpy as np

from gr_bec_learn.control.forecast import Forecast
from gr_bec_learn.control.rules import Counts, Rule

_OUTAGE = 12.0
"""A silence is an outage once this many independent arrivals are overdue."""
_GAIN = 0.15
"""How far one codeword that falls short lowers the log of the working target."""
_AIM = 0.9
_LEAST_TRIM, _MOST_TRIM = math.log(1 / 8), math.log(2)
_MOST_MISSES = 4.0
"""Codewords of one window tend to fail together, so more than this many tell nothing new."""


class TrackingRule(Rule):
    """A quantile of a forecast that forgets and learns its own spread.

    Two things stand around the forecast. Outages are kept out of it, so that the old rate is
    there when the link returns; while one lasts, k is 0. And the quantile is trimmed by the
    failures that it has led to, which holds the target where the forecast's tail is wrong.
    """

    def __init__(self, target_error: float) -> None:
        self._target = target_error
        self._forecast = Forecast()
        self._trim = 0.0
        self._silence = 0
        self._out = False
        self._informed = False
        self._steady = False
        self._known: dict[int, float] = {}

    @property
    def estimate(self) -> float:
        return self._forecast.erasure_rate if self._usable else 1.0

    def dimension(self, n: int) -> int:
        return int(self._unrounded(n))

    def dimensions(self, longest: int) -> list[int]:
        # Before rounding, k is smooth in n, so a few lengths stand for all.
        anchors = [n for n in (1, 2, 3, 5, 8, 14, 28, 64, 128) if n < longest]
        while anchors and anchors[-1] * 2 < longest:
            anchors.append(anchors[-1] * 2)
        anchors.append(longest)
        curve = np.interp(np.arange(1, longest + 1), anchors, [*map(self._unrounded, anchors)])
        return list(curve.astype(int).tolist())

    def observe(self, counts: Counts) -> None:
        self._adjust_trim(counts)
        ordinary = self._without_outages(counts)
        if ordinary:
            self._forecast.learn(ordinary)
            self._informed = True
        self._known.clear()

    @property
    def _usable(self) -> bool:
        return self._informed and not self._out

    def _unrounded(self, n: int) -> float:
        if not self._usable:
            return 0.0
        if n not in self._known:
            if len(self._known) >= 1024:
                self._known.clear()
            odds = self._target / (1 - self._target) * math.exp(self._trim)
            self._known[n] = self._forecast.dimension(n, odds / (1 + odds))
        return self._known[n]

    def _adjust_trim(self, counts: Counts) -> None:
        """Compare the failures that this rule's own k would have met with the target."""
        tried = [(k, n - erased) for n, erased in counts if (k := self.dimension(n))]
        allowed = _AIM * self._target * len(tried)
        excess = min(sum(arrived < k for k, arrived in tried) - allowed, _MOST_MISSES)
        step = _GAIN * excess / max(1.0, allowed)
        self._trim = min(_MOST_TRIM, max(_LEAST_TRIM, self._trim - step))

    def _without_outages(self, counts: Counts) -> list[tuple[int, int]]:
        """Drop the codewords of an outage, and those in which it began and ended."""
        longest_silence = _OUTAGE / self._forecast.independent_arrivals()
        ordinary: list[tuple[int, int]] = []
        for silent, group in groupby(counts, key=lambda count: count[0] == count[1]):
            run = list(group)
            if silent:
                self._silence += sum(frames for frames, _ in run)
                self._out = self._out or self._silence > longest_silence
                if not self._out:
                    ordinary += run
                elif len(ordinary) > 1:
                    ordinary.pop()
                continue
            # Lone arrivals between silences are no edges: they are what the link has become.
            edge = self._out and (self._steady or len(run) > 1)
            ordinary += run[1:] if edge else run
            self._steady = not self._out or len(run) > 1
            self._silence, self._out = 0, False
        return ordinary
