"""A forecast of how many frames of a codeword will arrive, on a link that changes.

Many simple models run side by side. Each pairs a *level*, the arrival rate averaged over some
memory, with a *spread*, the variance of a count as a multiple of a binomial's. Each predicts a
beta-binomial count, and the forecast is their mixture, weighted by how well they have predicted.
"""

from __future__ import annotations

import math
from collections import defaultdict
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gr_bec_learn.control.rules import Counts

Array = NDArray[np.float64]
Singles = NDArray[np.float32]

_MEMORIES = np.array([24.0, 96, 384, 1536, 6144, 98_304])
"""The frames over which each average forgets."""
_CLIP = np.array([1e9, 1e9, 2, 2, 2, 2])[:, None]
"""The long averages heed a count only up to this many standard deviations from their own."""
_BLENDS: Array = np.vstack([np.eye(6), (np.eye(6)[:3] + np.eye(6)[4]) / 2])
"""A level is one average, or a short one that is expected to fall halfway back to a long one."""
_SQUARED_BLENDS = _BLENDS**2
_SPREADS = np.array([0.25, 1, 1.5, 2.3, 3.7, 6, 11, 22, 50, 200])
_WIDE_SPREADS = np.maximum(_SPREADS, 1)
_PRIOR = np.tile([0.2, 3, 1, 1, 1, 1, 1, 0.5, 0.3, 0.1], len(_BLENDS))
_PRIOR /= _PRIOR.sum()
_LOG_PRIOR = np.log(_PRIOR)
_LOG_SPREADS = np.tile(np.log(_SPREADS), len(_BLENDS))

_SWITCH = 0.002
"""The chance, at each window, that another model has become the right one."""
_FORGET = 0.003
"""The share of the evidence for the models that a codeword of 64 frames or more wipes out."""
_OUTLIER = 0.001
"""The share of counts that no model is blamed for."""
_RESOLUTION = 512
"""A longer codeword is forecast as this many equal parts."""
_TINY = 1e-9


class Quantile(NamedTuple):
    k: float
    """Before rounding down."""
    error: float
    """The chance that the rounded k falls short."""


class Forecast:
    """The distribution of the next codeword's arrivals, from the counts of earlier ones.

    Learning replaces the arrays and never changes them, so a shallow copy keeps an earlier state.
    """

    def __init__(self) -> None:
        self._set_weights(_PRIOR)
        self._frames = np.zeros(len(_MEMORIES))
        self._arrived = np.zeros(len(_MEMORIES))
        self._squares = np.zeros(len(_MEMORIES))
        self._set_levels()

    @property
    def informed(self) -> bool:
        return bool(self._frames[0])

    @property
    def erasure_rate(self) -> float:
        """The weighted average of the levels, without the prior's pull to one half."""
        levels = _BLENDS @ (self._arrived / np.maximum(self._frames, _TINY))
        arrival = float(levels @ self._weights.reshape(len(_BLENDS), -1).sum(axis=1))
        return min(1.0, max(0.0, 1 - arrival))

    def independent_arrivals(self) -> float:
        """Arrivals to expect of one frame, counting a burst of them as one."""
        return float(self._weights @ self._level) / self._spread

    def quantile(self, n: int, error: float) -> Quantile:
        """The k that the arrivals fall short of with the given chance.

        It stops at the k that delivers most, since more would only add failures.
        """
        # Not a matrix product: BLAS would wake its threads, which costs more than the sum.
        chances = np.einsum("m,mk->k", self._weights.astype(np.float32), self._prediction(n))
        at_most = chances.cumsum(dtype=float)
        parts = len(at_most) - 1
        k = min(parts, int(at_most.searchsorted(error, side="right")))
        below, above = (float(at_most[k - 1]) if k else 0.0), float(at_most[k])
        if below > 0:
            between = math.log(error / below) / max(math.log(above / below), _TINY)
        else:
            between = error / above
        richest = 1 + int(((_steps(parts)[0] + 1) * (1 - at_most[:-1])).argmax())
        chosen = min(k, richest)
        unrounded = min(k + between, chosen + 0.999)
        if parts < n:
            unrounded = min(n, max(0.0, (unrounded - 1) * n / parts))
        return Quantile(unrounded, float(at_most[chosen - 1]) if chosen else 0.0)

    def learn(self, counts: Counts) -> None:
        """Weigh the models by what they predicted for a window, then move the levels."""
        if not self.informed and len(counts) > 1:
            # Half of the first window sets the levels, so that the other half can test them.
            self.learn(counts[: len(counts) // 2])
            counts = counts[len(counts) // 2 :]
        frames, erased = np.array(counts, dtype=float).T
        arrived = frames - erased
        if self.informed:
            self._reweigh(counts)
            expected = self._averages[:, None] * frames
            reach = _CLIP * np.sqrt(expected * ((1 - self._averages) * self._spread)[:, None]) + 1
            arrived = np.minimum(np.maximum(arrived, expected - reach), expected + reach)
        lengths = tuple(frames for frames, _ in counts)
        kept, weight, added, squares = (_ageing if len(counts) > 64 else _known_ageing)(lengths)
        self._frames = self._frames * kept + added
        self._arrived = self._arrived * kept + (weight * arrived).sum(axis=1)
        self._squares = self._squares * (kept * kept) + squares
        self._set_levels()

    def _set_weights(self, weights: Array) -> None:
        self._weights = weights
        self._spread = max(1.0, math.exp(weights @ _LOG_SPREADS))

    def _set_levels(self) -> None:
        self._predictions: dict[int, Singles] = {}
        self._averages = (self._arrived + 0.5) / (self._frames + 1)
        self._level: Array = np.dot(_BLENDS, self._averages).repeat(len(_SPREADS))
        # The variance of an average, as a share of one frame's.
        self._doubt = _SQUARED_BLENDS @ ((self._squares + 2) / (self._frames + 2) ** 2)

    def _reweigh(self, counts: Counts) -> None:
        arrivals = defaultdict(list)
        for frames, erased in counts:
            arrivals[frames].append(round((frames - erased) * min(1, _RESOLUTION / frames)))
        kept = (1 - _FORGET) ** (sum(min(frames, 64) for frames, _ in counts) / 64)
        logs = np.log(self._weights) * kept + _LOG_PRIOR * (1 - kept)
        for n, seen in arrivals.items():
            prediction = self._prediction(n)
            logs += np.log(prediction.T.take(seen, axis=0) + _OUTLIER / prediction.shape[1]).sum(
                axis=0
            )
        weights = np.exp(logs - logs.max())
        self._set_weights(weights * ((1 - _SWITCH) / weights.sum()) + _SWITCH * _PRIOR)

    def _prediction(self, n: int) -> Singles:
        """Each model's chance of each number of arrivals."""
        if n not in self._predictions:
            if len(self._predictions) >= 32:
                self._predictions.clear()
            self._predictions[n] = self._predict(n)
        return self._predictions[n]

    def _predict(self, n: int) -> Singles:
        parts = min(n, _RESOLUTION)
        spread: Array = (
            _spreads(n) + np.multiply.outer((n - 1) * self._doubt, _WIDE_SPREADS)
        ).ravel()
        if parts < n:
            variance = parts * self._level * (1 - self._level)
            spread = np.maximum(spread * parts / n, np.minimum(1, 0.5 / variance))
        return _polya(parts, self._level, np.minimum((spread - 1) / max(parts - 1, 1), 0.95))


def _ageing(lengths: tuple[int, ...]) -> tuple[Array, Array, Array, Array]:
    """For each memory: the share that outlives a window, the weight of each of its codewords,
    and the sums of those weights and of their squares over its frames."""
    frames = np.array(lengths, dtype=float)
    age = frames[::-1].cumsum()[::-1]
    weight = np.exp((frames - age) / _MEMORIES[:, None])
    return np.exp(-age[0] / _MEMORIES), weight, weight @ frames, (weight * weight) @ frames


_known_ageing = lru_cache(maxsize=16)(_ageing)


@lru_cache(maxsize=_RESOLUTION)
def _spreads(n: int) -> Array:
    """Bursts and regular losses both show in full only in a codeword much longer than they are."""
    extra = _SPREADS - 1
    return 1 + extra * (n - 1) / (n + np.where(extra > 0, extra, 8))


def _polya(n: int, mean: Array, correlation: Array) -> Singles:
    """Beta-binomial rows, extended to negative correlation, which is narrower than a binomial."""
    count, ways = _steps(n)
    # Single precision, with a model to a column, takes half the time.
    drawn = count[:, None] * (correlation / (1 - correlation)).astype(np.float32)
    odds = np.maximum(drawn + mean.astype(np.float32), _TINY)
    drawn += (1 - mean).astype(np.float32)
    odds /= np.maximum(drawn, _TINY, out=drawn)[::-1]
    odds *= ways[:, None]
    logs = np.zeros((n + 1, len(mean)), np.float32)
    np.log(odds, out=odds).cumsum(axis=0, out=logs[1:])
    logs -= logs.max(axis=0)
    chances = np.exp(np.maximum(logs, -60, out=logs), out=logs)
    chances /= chances.sum(axis=0)
    return chances.T


@lru_cache(maxsize=_RESOLUTION)
def _steps(n: int) -> tuple[Singles, Singles]:
    count = np.arange(n, dtype=np.float32)
    return count, (n - count) / (count + 1)
