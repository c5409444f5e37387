"""The packet that ends a file: its length and its SHA-256."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable

TRAILER_SIZE = 40


class FileDigest:
    """Follows a file's packets, at either end."""

    def __init__(self) -> None:
        self.size = 0
        self._hash = hashlib.sha256()

    def update(self, packets: Iterable[bytes]) -> None:
        data = b"".join(packets)
        self.size += len(data)
        self._hash.update(data)

    def hexdigest(self) -> str:
        return self._hash.hexdigest()

    def trailer(self) -> bytes:
        return self.size.to_bytes(8, "big") + self._hash.digest()
