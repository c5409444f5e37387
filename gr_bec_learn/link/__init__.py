"""Frames, the sender, its steering and the receiver. Bytes and the time go in; bytes come out."""
