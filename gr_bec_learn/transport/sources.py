"""Where a sender's packets come from: a file, standard input or UDP."""

from __future__ import annotations

import os
import select
import stat
import time
from typing import Protocol

from gr_bec_learn.errors import InputError, RunError
from gr_bec_learn.formats.text import FilePath, reason
from gr_bec_learn.link.file_sender import STARVED
from gr_bec_learn.transport.addresses import has_scheme
from gr_bec_learn.transport.udp import UdpInput

_READ_BYTES = 2**20


class PacketSource(Protocol):
    live: bool
    """Whether its packets come when they will, and so make a stream."""
    size: int | None
    ended: bool

    def read(self, count: int) -> list[bytes]:
        """What is there now: about ``count`` packets at most, unless it is live."""

    def fileno(self) -> int: ...

    def close(self) -> None: ...


def open_source(name: FilePath, symbol_size: int) -> PacketSource:
    """Open a path, ``-`` or ``udp://HOST:PORT``."""
    if isinstance(name, str) and has_scheme(name, "udp"):
        return DatagramSource(name)
    return FileSource(name, symbol_size)


class FileSource:
    """Cuts a file or a pipe into symbols."""

    live = False

    def __init__(self, path: FilePath, symbol_size: int) -> None:
        self._name = "standard input" if path == "-" else path
        try:
            self._descriptor = os.dup(0) if path == "-" else os.open(path, os.O_RDONLY)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot read {self._name}: {reason(error)}") from None
        status = os.fstat(self._descriptor)
        if stat.S_ISDIR(status.st_mode):
            self.close()
            raise InputError(f"{self._name} is a folder; pack it into one file first")
        self.size = status.st_size if stat.S_ISREG(status.st_mode) else None
        self.ended = False
        self._symbol_size = symbol_size
        self._rest = b""
        self._last_read = 0.0

    def read(self, count: int) -> list[bytes]:
        size, data = self._symbol_size, self._rest
        wanted = min(count, max(1, _READ_BYTES // size)) * size
        while len(data) < wanted and not self.ended and self._readable():
            try:
                more = os.read(self._descriptor, wanted - len(data))
            except OSError as error:
                raise RunError(f"cannot read {self._name}: {reason(error)}") from None
            data += more
            self.ended = not more
            self._last_read = time.monotonic()
        # A part of a symbol waits for the rest, unless the pipe has run dry.
        dry = self.ended or time.monotonic() > self._last_read + STARVED / 2
        end = len(data) if dry else len(data) - len(data) % size
        self._rest = data[end:]
        return [data[start : start + size] for start in range(0, end, size)]

    def _readable(self) -> bool:
        return self.size is not None or bool(select.select([self._descriptor], [], [], 0)[0])

    def fileno(self) -> int:
        return self._descriptor

    def close(self) -> None:
        os.close(self._descriptor)


class DatagramSource(UdpInput):
    live = True
    size: int | None = None
    ended = False

    def read(self, count: int) -> list[bytes]:
        return self.receive()
