"""The messages that the root and a worker exchange during a run.

The root sends grants of pieces, and marks exactly one as the last. The worker asks for more as it runs low, sends any
results, and ends with one report. So no message of one run is ever left over for the next.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from scfg_mpi.arrays import Arrays, prefixed, unprefixed
from scfg_mpi.cluster.ranks import Message
from scfg_mpi.corpus.batch import Batch

REQUEST, RESULT, REPORT = "request", "result", "report"  # A worker's message has one of these as its `kind`.


@dataclass(frozen=True)
class Grant:
    numbers: list[int] = field(default_factory=list)
    borrowed: Mapping[int, Batch] = field(default_factory=dict)  # These are the pieces that the worker does not keep.
    reserve: int = 0  # The worker asks for more when this many pieces are still waiting; with -1, only once it is idle.
    last: bool = False
    cancelled: bool = False  # The worker drops whatever it has not begun.

    def message(self) -> Message:
        return {**vars(self), "borrowed": list(self.borrowed)}, batch_arrays(self.borrowed)

    @classmethod
    def from_message(cls, message: Message) -> Grant:
        header, arrays = message
        return cls(**{**header, "borrowed": batches_of(header["borrowed"], arrays)})


class Report(NamedTuple):
    """How a rank's part in a run went."""

    busy_seconds: float
    pieces: list[int]  # These are the ones that it did.
    signalled: bool  # It was told to stop by a signal.


def batch_arrays(batches: Mapping[int, Batch]) -> Arrays:
    """Numbered batches, for a message."""
    return {key: values for n, batch in batches.items() for key, values in prefixed(f"{n}/", batch.arrays()).items()}


def batches_of(numbers: list[int], arrays: Arrays) -> dict[int, Batch]:
    return {number: Batch.from_arrays(unprefixed(f"{number}/", arrays)) for number in numbers}
