"""Results on standard output: one JSON object, or text for a person."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TextIO


def print_json(result: Mapping[str, Any], file: TextIO | None = None) -> None:
    print(json.dumps(result, allow_nan=False), file=file)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Lay out rows in right-aligned columns.

    >>> print(table(["k", "n"], [(8, 12)]))
    k   n
    8  12
    """
    cells = [[str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True))
        for row in cells
    )
