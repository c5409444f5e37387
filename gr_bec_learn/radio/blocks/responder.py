"""The responder block, and the messages between it and a decoder."""

from __future__ import annotations

import math
from typing import Any

import pmt

from gr_bec_learn.errors import InputError
from gr_bec_learn.formats.text import FilePath
from gr_bec_learn.radio.blocks.base import Block
from gr_bec_learn.radio.blocks.choices import key_from
from gr_bec_learn.radio.blocks.controller import DEFAULT_FEEDBACK
from gr_bec_learn.radio.blocks.pdus import from_pdu, to_pdu
from gr_bec_learn.transport.feedback import FeedbackServer

Letter = tuple[tuple[bytes, ...], bytes]
"""A return address, and a feedback message."""

_ADDRESS = pmt.intern("address")


def write_letter(address: tuple[bytes, ...], message: bytes) -> Any:
    """A PDU of the message, with the address in its metadata."""
    parts = pmt.make_tuple(*map(to_pdu, address))
    return pmt.cons(pmt.dict_add(pmt.make_dict(), _ADDRESS, parts), pmt.cdr(to_pdu(message)))


def read_letter(pdu: Any) -> Letter:
    message = from_pdu(pdu)
    try:
        parts = pmt.dict_ref(pmt.car(pdu), _ADDRESS, pmt.PMT_NIL)
        address = tuple(from_pdu(pmt.tuple_ref(parts, i)) for i in range(pmt.length(parts)))
    except (ValueError, TypeError, RuntimeError):
        address = ()
    if not address:
        raise InputError("it has no return address")
    return address, message


class Responder(Block):
    """Listens at ``feedback`` for a sender's queries, and returns a decoder's replies.

    Connect its ``query`` port to the decoder's, and the decoder's ``reply`` back to this block's.
    With ``feedback=None`` it takes a free port on loopback, and ``address`` tells which.
    """

    def __init__(
        self, feedback: str | None = DEFAULT_FEEDBACK, *, key: FilePath | None = None
    ) -> None:
        super().__init__("responder", ["query"])
        self.address = feedback
        self._key = key_from(key)
        self._server: FeedbackServer | None = None
        self._assemble({"reply": read_letter})

    def _open(self) -> None:
        if self._server is None:
            self._server = FeedbackServer(self.address, self._key)
            self.address = self._server.address

    def _resume(self, now: float) -> None:
        if not self._mailbox.connected("query"):
            raise InputError("connect the responder's query port to the decoder's")
        self._open()

    def _step(self, now: float) -> float | None:
        assert self._server is not None
        decoder_ended = self._inbox.ended
        for letter in self._take_mail():
            self._server.send(*letter)
        letters = self._server.take()
        for letter in letters:
            self._mailbox.publish("query", write_letter(*letter))
        return None if decoder_ended else now if letters else math.inf

    def _waitables(self) -> list[tuple[Any, int]]:
        return self._server.waitables() if self._server else []

    def _pause(self) -> None:
        self._shut()

    def _shut(self) -> None:
        server, self._server = self._server, None
        if server:
            for letter in self._take_mail():  # The last reply may be why the flowgraph stops.
                server.send(*letter)
            server.close()
