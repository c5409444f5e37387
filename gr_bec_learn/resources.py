"""Where the files that ship beside the code are."""

from __future__ import annotations

from pathlib import Path
from typing import Literal

_PACKAGE = Path(__file__).resolve().parent


def folder(name: Literal["hw_configs", "grc", "flowgraphs"]) -> Path:
    """A folder of shipped files: inside the package in a wheel, beside it in a checkout.

    >>> (folder("hw_configs") / "virtual.toml").is_file()
    True
    """
    installed = _PACKAGE / "share" / name
    return installed if installed.is_dir() else _PACKAGE.parent / name
