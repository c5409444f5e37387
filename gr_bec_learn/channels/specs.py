"""Channels by name, as the command line and the blocks take them."""

from __future__ import annotations

import os
import re
from typing import Any

from gr_bec_learn.channels.base import ErasureChannel, Seed
from gr_bec_learn.channels.models import BinaryErasureChannel, BurstChannel, StepChannel
from gr_bec_learn.channels.trace import TraceChannel
from gr_bec_learn.errors import InputError
from gr_bec_learn.formats.traces.reader import read_trace

_FORMS = {
    "bec": "bec:LOSS, such as bec:0.3",
    "burst": "burst:LOSS,MEAN_BURST, such as burst:0.2,8",
    "steps": "steps:LOSS@FRAME,..., such as steps:0.1@0,0.4@5000",
    "trace": "trace:FILE",
}
_TRACE_OPTION = re.compile("(.+),(lost|received|seq|wrap)=(.*)", re.DOTALL)


def parse_channel(spec: str, seed: Seed = 0) -> ErasureChannel:
    """Make a channel from ``bec:0.3``, ``burst:0.2,8``, ``steps:0.1@0,0.4@5000`` or ``trace:FILE``.

    >>> parse_channel("burst:0.2,8").erasure_rate
    0.2
    """
    if not isinstance(spec, str):
        raise InputError(f"a channel is written as text, such as 'bec:0.3', not {spec!r}")
    kind, _, rest = spec.partition(":")
    kind = kind.strip().lower()
    if kind == "ofdm":
        raise InputError(
            "ofdm: is the real modem, not an erasure model: it runs in `transfer`, "
            "and lives in gr_bec_learn.radio"
        )
    if kind not in _FORMS:
        raise InputError(
            f"unknown channel {spec!r}; write bec:0.3, burst:0.2,8, steps:0.1@0,0.4@5000, "
            "trace:FILE or ofdm:12.5"
        )
    if kind == "trace" and rest:
        path, options = _trace_arguments(rest)
        return TraceChannel(read_trace(path, **options))
    try:
        return _model(kind, rest.split(","), seed)
    except InputError as error:
        raise InputError(f"channel {spec!r}: {error}") from None
    except ValueError:
        raise InputError(f"channel {spec!r} should be written {_FORMS[kind]}") from None


def trace_file(spec: str) -> str | None:
    """The file that a channel reads, if it is a trace."""
    kind, _, rest = spec.partition(":")
    return _trace_arguments(rest)[0] if kind.strip().lower() == "trace" else None


def _trace_arguments(text: str) -> tuple[str, dict[str, Any]]:
    """Read FILE[,OPTION=VALUE...]. A file whose own name looks like that comes first."""
    # No shell expands the tilde in trace:~/file.
    path = text if os.path.exists(text) else os.path.expanduser(text)
    options: dict[str, Any] = {}
    while not os.path.exists(path) and (match := _TRACE_OPTION.fullmatch(path)):
        path, options[match[2]] = match[1], match[3]
    if re.fullmatch("[0-9]{1,20}", options.get("wrap", "")):
        options["wrap"] = int(options["wrap"])
    return path, options


def _model(kind: str, parts: list[str], seed: Seed) -> ErasureChannel:
    """Raises a plain ValueError where the parts do not have the kind's form."""
    if kind == "bec":
        (rate,) = parts
        return BinaryErasureChannel(float(rate), seed)
    if kind == "burst":
        rate, mean_burst = parts
        return BurstChannel(float(rate), float(mean_burst), seed)
    pairs = (part.split("@") for part in parts)
    return StepChannel([(float(rate), _frame(start)) for rate, start in pairs], seed)


def _frame(text: str) -> int:
    if not float(text).is_integer():
        raise InputError(f"a step starts at a whole number of frames, not {text.strip()}")
    return int(float(text))
