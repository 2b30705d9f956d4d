"""What the ranks can do together, and the case of one rank, which needs no MPI."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from scfg_mpi.arrays import Arrays, Floats

Message = tuple[dict[str, Any], Arrays]  # a header that JSON can hold, and arrays
DEFAULT_TIMEOUT = 300.0


class Ranks:
    """Every rank makes the same calls in the same order. Rank 0 is the root."""

    rank, size = 0, 1

    def configure(self, topology: str, timeout: float) -> None:
        """Choose how `broadcast` and `sum` travel, and for how many seconds a rank may be silent."""

    def broadcast(self, message: Message | None = None) -> Message:
        """The root's message, on every rank."""
        assert message
        return message

    def hand_out(self, hands: Iterable[Arrays] = ()) -> Arrays:
        """The root gives a hand for each of the other ranks, and each of them gets its own."""
        return {}

    def gather(self, mine: Message) -> list[Message]:
        """Every rank's message, on the root."""
        return [mine]

    def sum(self, values: Floats, while_waiting: Callable[[], object] = bool) -> Floats:
        """The sum over all ranks, on the root. `values` may be overwritten."""
        return values

    def round_trip(self, other: int, size: int) -> float:
        """On the root, the least seconds for `size` bytes to reach another rank and come back."""
        return 0

    def all_or_none(self) -> AbstractContextManager[None]:
        """An exception in here ends every rank, since the others would wait for this one for ever."""
        return nullcontext()

    def close(self) -> None:
        """The last call."""
