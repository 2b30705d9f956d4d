"""The messages that ranks can exchange. This class is the case of one rank, and `MpiRanks` is that of several."""

from __future__ import annotations

import socket
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from numpy.typing import NDArray

from scfg_mpi.arrays import Arrays

Buffer = NDArray[Any]
Message = tuple[dict[str, Any], Arrays]  # This is a header that JSON can hold, and arrays.
DEFAULT_TIMEOUT = 300.0


class Ranks:
    """Rank 0 is the root."""

    rank, size = 0, 1
    allows_threads = True  # Messages may be exchanged from any thread.

    def __init__(self) -> None:
        self.hosts = [socket.gethostname()]  # There is one for each rank.

    # Every rank makes these calls, in the same order.

    def configure(self, topology: str, timeout: float) -> None:
        """Choose how `broadcast` and `reduce` travel, and for how many seconds a rank may be silent."""

    def broadcast(self, message: Message | None = None) -> Message:
        """The root's message, on every rank."""
        assert message
        return message

    def reduce(self, rows: Buffer, merge: Callable[[Buffer, Buffer], None]) -> None:
        """Merge every rank's rows into the root's. `merge` adds its second argument to its first, in any order."""

    def round_trip(self, other: int, size: int) -> float:
        """On the root, the least seconds for `size` bytes to reach another rank and come back."""
        return 0

    def close(self) -> None:
        """End all messages but `share`."""

    def share(self, result: Any) -> Any:
        """The root's Python object, of any size, on every rank."""
        return result

    # These pass between two ranks.

    def send(self, rank: int, message: Message) -> None:
        """Send a message of any size to a rank that calls `receive`, and wait until it has gone."""
        raise NotImplementedError

    def receive(self, rank: int) -> Message:
        raise NotImplementedError

    def post(self, rank: int, message: Message) -> None:
        """Send a small message to a rank that calls `poll`, without waiting."""
        raise NotImplementedError

    def poll(self) -> tuple[int, Message] | None:
        """A posted message that has arrived, with its sender. One sender's messages come in order."""
        return None

    def flush(self) -> None:
        """Wait until all that this rank has posted has gone."""

    def wait_until(self, condition: Callable[[], bool]) -> None:
        """Wait for something that other ranks bring about, without keeping a core busy."""
        assert condition()

    def all_or_none(self) -> AbstractContextManager[None]:
        """An exception in here ends every rank, since the others would wait for this one for ever."""
        return nullcontext()
