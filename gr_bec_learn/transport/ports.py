"""What the loops need of whatever carries frames: UDP, a radio or an emulated channel."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Protocol


class FrameOutput(Protocol):
    """The sending side of a link. No method blocks for long; a failure raises RunError."""

    max_frame: int
    """The longest frame that it carries, in bytes."""

    def room(self) -> int:
        """How many frames it can take now."""

    def send(self, frames: Sequence[bytes]) -> None:
        """Take at most ``room()`` frames."""

    def idle(self) -> bool:
        """Whether every frame has left the buffers that this side can see."""

    def close(self) -> None: ...


class FrameInput(Protocol):
    """The receiving side of a link. No method blocks for long; a failure raises RunError."""

    def receive(self) -> list[bytes]:
        """The frames that have arrived, perhaps none."""

    def fileno(self) -> int | None:
        """A descriptor that is readable while frames wait, or None to be polled."""

    def close(self) -> None: ...


class QueryInput(Protocol):
    """The receiving side of the feedback: a FeedbackServer, or a block's way to one."""

    def take(self) -> list[tuple[tuple[bytes, ...], bytes]]:
        """The (return address, message) pairs that have arrived."""

    def send(self, address: Any, message: bytes) -> None: ...

    def waitables(self) -> list[tuple[Any, int]]: ...
