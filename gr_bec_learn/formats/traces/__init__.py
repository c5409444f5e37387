"""Loss traces."""

import re

import numpy as np
from numpy.typing import NDArray

from gr_bec_learn.errors import InputError
from gr_bec_learn.formats.records import looks_like_record, parse_record
from gr_bec_learn.formats.text import FilePath, read_text


def read_trace(path: FilePath) -> NDArray[np.bool_]:
    """Read a loss trace: True for each erased frame."""
    text = read_text(path)
    if looks_like_record(text):
        pattern = parse_record(text, str(path)).pattern
        if pattern is None:
            raise InputError(f"{path} holds no erasure pattern; use the receiver's record")
        return pattern
    bits = re.sub(r"#.*|[\s,;]", "", text)
    if not re.fullmatch("[01]+", bits):
        raise InputError(f"{path} is not a trace of 0 (received) and 1 (erased)")
    return np.frombuffer(bits.encode(), np.uint8) == ord("1")
