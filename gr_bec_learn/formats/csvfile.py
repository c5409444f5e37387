"""Writing tables that are safe to open in a spreadsheet."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Sequence
from numbers import Number

from gr_bec_learn.formats.text import FilePath

_FORMULA = re.compile(r"""(^|[;\t\r\n])(?=[ "]*[-+=@])""")


def write_csv(path: FilePath, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Write a UTF-8 table, replacing ``path``. Numbers stay numbers, and text stays text."""
    with open(path, "w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(_cell, header))
        writer.writerows(map(_cell, row) for row in rows)


def _cell(value: object) -> object:
    """Put an apostrophe where a spreadsheet would start a formula.

    That includes the text after a semicolon or tab, where many locales split a row.

    >>> _cell("=1+1"), _cell("a;=1+1"), _cell(-1)
    ("'=1+1", "a;'=1+1", -1)
    """
    if value is None or isinstance(value, Number):
        return value
    return _FORMULA.sub(r"\1'", str(value).replace("\x00", ""))
