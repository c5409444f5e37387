"""ZeroMQ feedback, UDP and files, and the loops that drive the link."""

from gr_bec_learn.transport.runs import transfer

__all__ = ["transfer"]
