"""Tells the forms of a trace apart."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from gr_bec_learn.errors import InputError
from gr_bec_learn.formats.records import looks_like_record, parse_record
from gr_bec_learn.formats.text import FilePath, read_text
from gr_bec_learn.formats.traces.lines import LOST, RECEIVED, SEQ, split_lines
from gr_bec_learn.formats.traces.ping import looks_like_ping, ping_pattern
from gr_bec_learn.formats.traces.tables import find_table, table_pattern
from gr_bec_learn.formats.traces.values import values_pattern


def read_trace(
    path: FilePath,
    *,
    lost: str | None = None,
    received: str | None = None,
    seq: str | None = None,
    wrap: int | None = None,
) -> NDArray[np.bool_]:
    """Read a loss trace or a run record's pattern: True for each erased frame.

    The options settle what a file leaves open. ``lost``, ``received`` or ``seq`` names the column
    to read, and ``wrap`` is the number at which a counter goes back to 0.
    """
    columns = {LOST: lost, RECEIVED: received, SEQ: seq}
    chosen = {role: name for role, name in columns.items() if name is not None}
    if len(chosen) > 1:
        raise InputError("a trace is read from one column: give only one of lost, received and seq")
    if wrap is not None and not (isinstance(wrap, int) and wrap >= 2):
        raise InputError(f"a counter wraps at a whole number, 2 or more, not {wrap!r}")
    return parse_trace(read_text(path), str(path), chosen, wrap)


def parse_trace(
    text: str, name: str, chosen: dict[str, str] | None = None, wrap: int | None = None
) -> NDArray[np.bool_]:
    """Read the text of the file called ``name``.

    >>> parse_trace("7 8 11", "received.txt").astype(int).tolist()
    [0, 0, 1, 1, 0]
    """
    if looks_like_record(text):
        pattern = parse_record(text, name).pattern
        if pattern is None:
            raise InputError(f"{name} holds no erasure pattern; use the receiver's record")
        return pattern
    lines, comments = split_lines(text)
    if not lines:
        raise InputError(f"{name} holds no frames")
    try:
        if not chosen and looks_like_ping(lines):
            return ping_pattern(lines)
        if table := find_table(lines, chosen or {}):
            return table_pattern(table, wrap, chosen=bool(chosen))
        return values_pattern(lines, comments, wrap)
    except InputError as error:
        joint = "," if str(error).startswith("line ") else ":"
        raise InputError(f"{name}{joint} {error}") from None
