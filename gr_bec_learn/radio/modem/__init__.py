"""A packet modem from GNU Radio's stock OFDM blocks. Its limits load without GNU Radio."""

from gr_bec_learn.radio.modem.waveform import MAX_FRAME

__all__ = ["MAX_FRAME"]
