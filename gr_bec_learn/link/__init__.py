"""Frames, the sender, its steering and the receiver. Bytes and the time go in; bytes come out."""

from gr_bec_learn.link.key import Key

__all__ = ["Key"]
