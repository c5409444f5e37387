"""What an encoder and its rate controller tell each other: JSON in PDUs.

The encoder opens a run with Begin and the controller answers Ready. Then each window brings a
Tally and a Query, which orders answer. The last Tally is answered by Over.
"""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from typing import Any

from gr_bec_learn.errors import InputError
from gr_bec_learn.link import messages
from gr_bec_learn.link.messages import Query
from gr_bec_learn.link.orders import FileOrder, StreamOrder
from gr_bec_learn.radio.blocks.pdus import from_pdu, to_pdu


@dataclass(frozen=True)
class Begin:
    live: bool
    size: int | None
    coding: dict[str, Any]
    """The encoder's share of the settings."""


@dataclass(frozen=True)
class Tally:
    size: int = 0
    details: dict[str, Any] = field(default_factory=dict)
    last: bool = False


@dataclass(frozen=True)
class FixRate:
    """The user has told the encoder a rate."""

    rate: tuple[int, int]


@dataclass(frozen=True)
class Ready:
    asks: bool
    """Whether any receiver will be asked."""


@dataclass(frozen=True)
class Over:
    failure: str | None = None


EncoderNote = Begin | Tally | FixRate | Query
ControllerNote = Ready | FileOrder | StreamOrder | Over

_KINDS = {
    kind.__name__: kind for kind in (Begin, Tally, FixRate, Ready, FileOrder, StreamOrder, Over)
}


def write(note: EncoderNote | ControllerNote) -> Any:
    if isinstance(note, Query):
        return to_pdu(messages.encode(note))
    return to_pdu(json.dumps({"note": type(note).__name__, **vars(note)}).encode())


def read(message: Any, expected: Any) -> Any:
    """A note of one of the expected kinds, or a ValueError."""
    data = from_pdu(message)
    note: Any
    try:
        fields = json.loads(data)
        if "note" in fields:
            note = _KINDS[fields.pop("note")](**{name: _tuples(v) for name, v in fields.items()})
        else:
            note = messages.decode(data)
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        note = None
    if not isinstance(note, expected):
        raise InputError("it is not what this port takes")
    return note


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value
