"""Telling a preamble from a steady tone."""

from __future__ import annotations

import numpy as np
from gnuradio import gr

from gr_bec_learn.radio.modem.waveform import FFT_LENGTH

_HALF = FFT_LENGTH // 2
_WINDOW = np.arange(FFT_LENGTH)


class ToneVeto(gr.sync_block):
    """Takes samples and their triggers, and passes on the triggers that no tone has caused.

    Schmidl and Cox's metric looks for two equal halves, and a tone has them too. The carrier that
    an idle transmitter leaks can fire thousands of triggers a second, more headers than the
    receiver can try. But only a tone is as like itself one sample on as half a symbol on.
    """

    def __init__(self) -> None:
        super().__init__("tone veto", [np.complex64, np.uint8], [np.uint8])
        self._before = np.zeros(FFT_LENGTH, np.complex64)

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        (samples, triggers), (passed,) = input_items, output_items
        passed[:] = triggers
        samples = np.concatenate([self._before, samples])
        self._before = samples[-FFT_LENGTH:]
        if len(places := np.flatnonzero(triggers.view(bool))):
            symbols = samples[places[:, None] + _WINDOW]
            passed[places] = _likeness(symbols, 1) < 0.85 * _likeness(symbols, _HALF)
        return len(passed)


def _likeness(symbols: np.ndarray, lag: int) -> np.ndarray:
    return np.abs((symbols[:, lag:] * symbols[:, :-lag].conj()).mean(axis=1))
