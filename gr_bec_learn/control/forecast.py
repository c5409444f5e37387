"""A forecast of how many frames of a codeword will arrive, on a link that changes.

Many simple models run side by side. Each pairs a *level*, the arrival rate averaged over some
memory, with a *spread*, the variance of a count as a multiple of a binomial's. Each predicts a
beta-binomial count, and the forecast is their mixture, weighted by how well they have predicted.
"""

from __future__ import annotations

import math
from collections import defaultdict
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from gr_bec_learn.control.rules import Counts

Array = NDArray[np.float64]

_MEMORIES = np.array([24.0, 96, 384, 1536, 6144, 98_304])
"""The frames over which each average forgets."""
_BLENDS = np.vstack([np.eye(6), (np.eye(6)[:3] + np.eye(6)[4]) / 2])
"""A level is one average, or a short one that is expected to fall halfway back to a long one."""
_SPREADS = np.array([0.25, 1, 1.5, 2.3, 3.7, 6, 11, 22, 50, 200])
_PRIOR = np.tile([0.2, 3, 1, 1, 1, 1, 1, 0.5, 0.3, 0.1], len(_BLENDS))
_PRIOR /= _PRIOR.sum()
_LOG_SPREADS = np.tile(np.log(_SPREADS), len(_BLENDS))

_SWITCH = 0.002
"""The chance, at each codeword, that another model has become the right one."""
_FORGET = 0.01
_OUTLIER = 0.001
"""The share of counts that no model is blamed for."""
_RESOLUTION = 512
"""A longer codeword is forecast as this many equal parts."""
_TINY = 1e-9


class Forecast:
    """The distribution of the next codeword's arrivals, from the counts of earlier ones."""

    def __init__(self) -> None:
        self._weights = _PRIOR
        self._frames = np.zeros(len(_MEMORIES))
        self._arrived = np.zeros(len(_MEMORIES))
        self._squares = np.zeros(len(_MEMORIES))
        self._predictions: dict[int, Array] = {}
        self._set_levels()

    @property
    def erasure_rate(self) -> float:
        """The weighted average of the levels, without the prior's pull to one half."""
        levels = _BLENDS @ (self._arrived / np.maximum(self._frames, _TINY))
        arrival = float(levels @ self._weights.reshape(len(_BLENDS), -1).sum(axis=1))
        return min(1.0, max(0.0, 1 - arrival))

    def independent_arrivals(self) -> float:
        """Arrivals to expect of one frame, counting a burst of them as one."""
        spread = math.exp(self._weights @ _LOG_SPREADS)
        return float(self._weights @ self._level) / max(1.0, spread)

    def dimension(self, n: int, error: float) -> float:
        """The k that the arrivals fall short of with the given chance, before rounding down."""
        at_most = (self._weights @ self._prediction(n)).cumsum()
        parts = len(at_most) - 1
        k = min(parts, int(at_most.searchsorted(error, side="right")))
        below, above = (float(at_most[k - 1]) if k else 0.0), float(at_most[k])
        if below > 0:
            between = math.log(error / below) / max(math.log(above / below), _TINY)
        else:
            between = error / above
        if parts < n:
            return min(n, max(0.0, (k + between - 1) * n / parts))
        return k + min(between, 1 - _TINY)

    def learn(self, counts: Counts) -> None:
        """Weigh the models by what they predicted for a window, then move the levels."""
        if self._frames[0]:
            self._reweigh(counts)
        frames, erased = np.array(counts, dtype=float).T
        age = frames[::-1].cumsum()[::-1]
        weight = np.exp((frames - age) / _MEMORIES[:, None])
        kept = np.exp(-age[0] / _MEMORIES)
        self._frames = self._frames * kept + weight @ frames
        self._arrived = self._arrived * kept + weight @ (frames - erased)
        self._squares = self._squares * kept * kept + (weight * weight) @ frames
        self._set_levels()

    def _set_levels(self) -> None:
        self._predictions.clear()
        self._level = (_BLENDS @ ((self._arrived + 0.5) / (self._frames + 1))).repeat(len(_SPREADS))
        # The variance of an average, as a share of one frame's.
        self._doubt = _BLENDS**2 @ ((self._squares + 2) / (self._frames + 2) ** 2)

    def _reweigh(self, counts: Counts) -> None:
        arrivals = defaultdict(list)
        for frames, erased in counts:
            arrivals[frames].append(round((frames - erased) * min(1, _RESOLUTION / frames)))
        logs = np.log(self._weights) * (1 - _FORGET) ** len(counts)
        logs += np.log(_PRIOR) * (1 - (1 - _FORGET) ** len(counts))
        for n, seen in arrivals.items():
            prediction = self._prediction(n)
            logs += np.log(prediction[:, seen] + _OUTLIER / prediction.shape[1]).sum(axis=1)
        weights = np.exp(logs - logs.max())
        self._weights = weights * ((1 - _SWITCH) / weights.sum()) + _SWITCH * _PRIOR

    def _prediction(self, n: int) -> Array:
        """Each model's chance of each number of arrivals."""
        if n not in self._predictions:
            if len(self._predictions) >= 32:
                self._predictions.clear()
            self._predictions[n] = self._predict(n)
        return self._predictions[n]

    def _predict(self, n: int) -> Array:
        parts = min(n, _RESOLUTION)
        # A burst cannot widen a count by more than the codeword's length.
        extra = _SPREADS - 1
        own = np.where(extra > 0, 1 + extra * (n - 1) / (n + extra), 1 + extra * (n - 1) / (n + 8))
        spread = (own + (n - 1) * np.outer(self._doubt, np.maximum(_SPREADS, 1))).ravel()
        if parts < n:
            variance = parts * self._level * (1 - self._level)
            spread = np.maximum(spread * parts / n, np.minimum(1, 0.5 / variance))
        correlation: Array = np.minimum((spread - 1) / max(parts - 1, 1), 0.95)
        return _polya(parts, self._level, correlation / (1 - correlation))


def _polya(n: int, mean: Array, contagion: Array) -> Array:
    """Beta-binomial rows, extended to negative contagion, which is narrower than a binomial."""
    count, ways = _steps(n)
    drawn = contagion[:, None] * count
    odds = np.maximum(mean[:, None] + drawn, _TINY)
    odds /= np.maximum((1 - mean)[:, None] + drawn, _TINY)[:, ::-1]
    odds *= ways
    logs = np.zeros((len(mean), n + 1))
    np.log(odds, out=odds).cumsum(axis=1, out=logs[:, 1:])
    logs -= logs.max(axis=1, keepdims=True)
    chances = np.exp(np.maximum(logs, -600, out=logs), out=logs)
    chances /= chances.sum(axis=1, keepdims=True)
    return chances


@lru_cache(maxsize=_RESOLUTION)
def _steps(n: int) -> tuple[Array, Array]:
    count = np.arange(n, dtype=float)
    return count, (n - count) / (count + 1)
