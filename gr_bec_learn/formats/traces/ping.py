"""Traces that are the output of ping: iputils, BusyBox, BSD, macOS or Windows."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from gr_bec_learn.errors import InputError
from gr_bec_learn.formats.traces.lines import HEAD, Line
from gr_bec_learn.formats.traces.sequences import pattern_of, unwrap

_WRAP = 2**16

# All patterns see lower case. Where they can, they avoid words, which ping translates.
_BANNER = re.compile(r"ping6?[ (].{1,300}(\d\(\d+\) |\d data bytes|\d+ bytes\))")
_NUMBER = re.compile(r"(?:icmp_[sr]eq[= ]|: seq=)(\d{1,5})\b")
_REPLY = re.compile(r"\b(ttl|hlim|time)[=<] ?\d")
_TOTALS = re.compile(r"(\d{1,9}) [^\d,]{1,40}, (\d{1,9}) [^\d,]{1,40},.{0,80}%")

_WINDOWS_REPLY = re.compile(r"\d ?\w{1,4} ttl=\d|:[0-9a-f]*:[0-9a-f%]* ?: \w+[=<]\d+ ?ms$")
_WINDOWS_FAILURE = re.compile(
    r"(reply from \S+ |ping: )?(request timed out|destination \w+ unreachable|general failure|"
    r"transmit failed|ttl expired|hardware error|no resources)"
)
_WINDOWS_TOTALS = re.compile(r"= (\d{1,9}), [^=]{1,30}= \d+, [^=]{1,30}= \d+")


def looks_like_ping(lines: Sequence[Line]) -> bool:
    return any(
        _BANNER.match(text)
        or _NUMBER.search(text)
        or _WINDOWS_REPLY.search(text)
        or _WINDOWS_FAILURE.match(text)
        for _, text in _lowered(lines[:HEAD])
    )


def ping_pattern(lines: Sequence[Line]) -> NDArray[np.bool_]:
    """One frame an echo request. It is received if a sound reply came, however late."""
    lines = _lowered(lines)
    if any(_BANNER.match(text) or _NUMBER.search(text) for _, text in lines):
        return _numbered(lines)
    return _windows(lines)


def _lowered(lines: Sequence[Line]) -> list[Line]:
    return [Line(number, " ".join(text[:500].lower().split()).strip('"')) for number, text in lines]


def _only(lines: Sequence[Line]) -> Line | None:
    if len(lines) > 1:
        raise InputError(f"line {lines[1].number}: a second run of ping; keep one run a file")
    return lines[0] if lines else None


def _numbered(lines: Sequence[Line]) -> NDArray[np.bool_]:
    banner = _only([line for line in lines if _BANNER.match(line.text)])
    footer = _only([line for line in lines if _TOTALS.match(line.text)])
    totals = _TOTALS.match(footer.text) if footer else None
    events = [(int(match[1]), text) for _, text in lines if (match := _NUMBER.search(text))]
    places = unwrap([number for number, _ in events], _WRAP)
    replies = {
        place
        for place, (_, text) in zip(places, events, strict=True)
        if _REPLY.search(text) and "bad checksum" not in text
    }
    whole = totals is not None and int(totals[2]) == len(replies)
    if banner and totals and not whole:
        raise InputError(
            f"ping counted {totals[2]} replies, but the file shows {len(replies)}; "
            "keep all of its output, and run it without -q or -f"
        )
    # iputils numbers its first request 1, and the others 0. An excerpt starts where it starts.
    clues = banner.text if banner else " ".join(text for _, text in lines[-HEAD:])
    base = 0 if re.search(r": \d+ data|^ping6\(|packets received", clues) else 1
    first = min([base, *places] if banner or whole else places)
    end = max(places, default=first - 1) + 1
    if totals and whole:
        end = max(end, first + int(totals[1]))
    if end == first:
        raise InputError("this output of ping shows no request")
    return pattern_of(list(replies), first, end)


def _windows(lines: Sequence[Line]) -> NDArray[np.bool_]:
    """Windows numbers nothing, but prints a line a request between two that end in a colon."""
    footer = _only([line for line in lines if _WINDOWS_TOTALS.search(line.text)])
    totals = _WINDOWS_TOTALS.search(footer.text) if footer else None
    known = [
        index
        for index, (_, text) in enumerate(lines)
        if _WINDOWS_REPLY.search(text) or _WINDOWS_FAILURE.match(text)
    ]
    headings = [index for index, line in enumerate(lines) if line.text.endswith(":")]
    start = max((index + 1 for index in headings if index < known[0]), default=known[0])
    end = min((index for index in headings if index > known[-1]), default=known[-1] + 1)
    body = lines[start:end]
    # Only ping's own count can vouch that lines in another language are failures.
    strange = set(range(start, end)).difference(known)
    if strange and (totals is None or int(totals[1]) != len(body)):
        raise lines[min(strange)].error("is no reply or known failure; keep one whole run of ping")
    return np.array([not _WINDOWS_REPLY.search(line.text) for line in body], bool)
