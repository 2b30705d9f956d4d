"""What every rank, the root included, does when the root asks. A task is the name of a method of `Worker`."""

from __future__ import annotations

import os
import socket
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from scfg_mpi import limits
from scfg_mpi.arrays import Floats
from scfg_mpi.chart import native
from scfg_mpi.chart.shard import Shard, in_order
from scfg_mpi.cluster import signals
from scfg_mpi.cluster.ranks import Message, Ranks
from scfg_mpi.corpus.batch import Batch
from scfg_mpi.grammar.families import unpack
from scfg_mpi.grammar.model import Model
from scfg_mpi.training.workload import shard_of

if TYPE_CHECKING:
    from scfg_mpi.parsing.decoder import Decoder

TOTALS = 5  # numbers before the ranks' times in a reply: interrupted, log-likelihood, sentences, tokens, unparsed


class Worker:
    model: Model
    decoder: Decoder

    def __init__(self, ranks: Ranks) -> None:
        self.ranks, self.threads, self.precision = ranks, 1, "double"
        self.shards: dict[str, Shard] = {}
        self.found: Floats = np.zeros(0)  # the log-probabilities of the shard last run

    def serve(self) -> None:
        """Carry out the root's tasks until it dismisses this rank."""
        task = None
        with self.ranks.all_or_none():
            while task != "dismiss":
                header, arrays = self.ranks.broadcast()
                getattr(self, task := header.pop("task"))(**header, **arrays)

    def dismiss(self) -> None:
        self.ranks.close()

    def configure(self, threads: int | None, precision: str, topology: str, timeout: float) -> None:
        self.threads, self.precision = threads or (limits.cores() if self.ranks.size == 1 else 1), precision
        self.ranks.configure(topology, timeout)

    def take_model(self, description: dict[str, Any], **arrays: Any) -> None:
        self.model = unpack(description, arrays)

    def take_shard(self, name: str) -> None:
        self.shards[name] = shard_of(Batch.from_arrays(self.ranks.hand_out()))

    def expect(
        self,
        name: str,
        counting: bool,
        seconds_left: float | None,
        parameters: Floats | None = None,
        interrupted: Callable[[], bool] = bool,
    ) -> Floats:
        """The totals, every rank's time, and the expected counts, as one vector that is summed on the root.

        Work with `seconds_left`, be they infinite, also stops for a signal.
        """
        shard, began = self.shards[name], time.monotonic()
        if parameters is not None:
            self.model = self.model.with_parameters(parameters)

        def stopping() -> bool:
            if seconds_left is None:
                return False
            return interrupted() or time.monotonic() - began > seconds_left or bool(signals.received())

        outcome = shard.run(self.model.kernel(self.precision), counting, self.threads, stopping)
        head = np.zeros(TOTALS + self.ranks.size)
        counts: Floats
        if outcome is None or stopping():
            head[0], counts = 1, np.zeros(self.model.parameters.size * counting)
        else:
            self.found, counts = outcome
            head[1:TOTALS] = _totals(shard, self.found)
            head[TOTALS + self.ranks.rank] = time.monotonic() - began
        return self.ranks.sum(np.concatenate([head, counts]), stopping)

    def log_probabilities(self) -> list[Message]:
        return self.ranks.gather(({}, {"found": self.found}))

    def prepare_decoder(self, method: str, threshold: float) -> None:
        from scfg_mpi.parsing.decoder import Decoder

        self.decoder = Decoder(self.model, method, threshold)

    def decode(self, mine: Batch | None = None) -> list[Message]:
        batch = Batch.from_arrays(self.ranks.hand_out()) if mine is None else mine
        parts = np.array_split(np.arange(len(batch)), min(len(batch), 4 * self.threads) or 1)
        decoded = in_order(lambda rows: self.decoder.decode(batch.take(rows)), parts, self.threads)
        return self.ranks.gather(({"steps": [steps for part in decoded for steps in part]}, {}))

    def describe(self) -> list[Message]:
        facts = {"host": socket.gethostname(), "kernel": native.chosen(), "cores": _cores(), "memory": limits.memory()}
        return self.ranks.gather((facts, {}))

    def round_trip(self, rank: int, size: int) -> float:
        return self.ranks.round_trip(rank, size)


def _totals(shard: Shard, log_probabilities: Floats) -> tuple[float, float, float, float]:
    """A log-probability that is not a number counts as parsed, so that it shows in the sum."""
    parsed = log_probabilities != -np.inf
    weights = shard.weights * parsed
    log_likelihood = (weights * np.where(parsed, log_probabilities, 0)).sum()
    return log_likelihood, weights.sum(), (weights * shard.lengths).sum(), shard.weights[~parsed].sum()


def _cores() -> list[int]:
    return sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else list(range(limits.cores()))
