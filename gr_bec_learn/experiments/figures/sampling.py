"""Simulated points for the figures."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gr_bec_learn.channels.base import ErasureChannel, Seed
from gr_bec_learn.channels.models import BinaryErasureChannel
from gr_bec_learn.control.controller import Controller
from gr_bec_learn.experiments.figures.chart import Series
from gr_bec_learn.experiments.simulation import Interval, mean_interval, run_trial
from gr_bec_learn.experiments.simulation_codes import open_carrier
from gr_bec_learn.settings import Settings


class Point(NamedTuple):
    value: float
    interval: Interval

    def short_of(self, total: float) -> Point:
        return Point(total - self.value, (total - self.interval[1], total - self.interval[0]))


class Effort(NamedTuple):
    """The seed of the simulated points, and a factor on their numbers of trials."""

    seed: int = 0
    scale: float = 1.0

    def trials(self, usual: int) -> int:
        return max(2, round(usual * self.scale))


def simulated(name: str, colour: int, x: Sequence[float], points: Sequence[Point]) -> Series:
    values, intervals = zip(*points, strict=True)
    return Series(name, "simulated", colour, x, values, intervals)


class _Mirror(ErasureChannel):
    """Erases the frames that a fair coin's channel with the same seed lets through."""

    def __init__(self, seed: Seed) -> None:
        self._original = BinaryErasureChannel(0.5, seed)

    @property
    def erasure_rate(self) -> float:
        return 0.5

    def fresh(self, seed: Seed = 0) -> _Mirror:
        return _Mirror(seed)

    def _draw(self, count: int) -> NDArray[np.bool_]:
        return ~self._original.erasures(count)


def paired_yield(target_error: float, windows: Sequence[int], effort: Effort, pairs: int) -> Point:
    """The yield of the paper's rule and step code at δ = 0.5, from mirrored pairs of trials.

    There a pattern and its opposite are equally likely. When one fails the other tends to
    decode, so the pair's mean scatters far less than either.
    """
    horizon = sum(windows)
    settings = Settings(rule="paper", code="step", target_error=target_error, horizon=horizon)
    settings = settings.for_simulation()

    def delivered(channel: ErasureChannel) -> float:
        carrier = open_carrier(settings, channel, horizon, 0)
        return run_trial(Controller(settings), carrier, windows).delivered

    seeds = [(effort.seed, pair) for pair in range(effort.trials(pairs))]
    means = [
        (delivered(BinaryErasureChannel(0.5, seed)) + delivered(_Mirror(seed))) / 2
        for seed in seeds
    ]
    return Point(float(np.mean(means)), mean_interval(means))
