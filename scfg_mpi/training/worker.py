"""What every rank, the root included, does when the root asks."""

from __future__ import annotations

import os
import socket
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from scfg_mpi import limits
from scfg_mpi.arrays import Arrays, Floats
from scfg_mpi.chart import native
from scfg_mpi.chart.shard import Shard, in_order
from scfg_mpi.cluster import signals
from scfg_mpi.corpus.batch import Batch
from scfg_mpi.grammar.families import unpack
from scfg_mpi.grammar.model import Model

if TYPE_CHECKING:
    from scfg_mpi.parsing.decoder import Decoder, Steps

TOTALS = 5  # numbers before the ranks' times in a reply: interrupted, log-likelihood, sentences, tokens, unparsed


class Worker:
    model: Model
    decoder: Decoder

    def __init__(self, rank: int, size: int) -> None:
        self.rank, self.size = rank, size
        self.threads, self.precision = 1, "double"
        self.shards: dict[str, Shard] = {}
        self.log_probabilities: Floats = np.zeros(0)  # of the shard last run

    def configure(self, threads: int | None, precision: str) -> None:
        self.threads, self.precision = threads or (limits.cores() if self.size == 1 else 1), precision

    def take_model(self, description: dict[str, Any], arrays: Arrays) -> None:
        self.model = unpack(description, arrays)

    def expect(self, name: str, counting: bool, seconds_left: float | None, interrupted: Callable[[], bool]) -> Floats:
        """This rank's share of the totals, every rank's time, and the expected counts, as one vector to be summed.

        Work with `seconds_left`, be they infinite, also stops for a signal.
        """
        shard, began = self.shards[name], time.monotonic()

        def stopping() -> bool:
            if seconds_left is None:
                return False
            return interrupted() or time.monotonic() - began > seconds_left or bool(signals.received())

        outcome = shard.run(self.model._kernel(self.precision), counting, self.threads, stopping)
        head = np.zeros(TOTALS + self.size)
        if outcome is None or stopping():
            head[0] = 1
            return np.concatenate([head, np.zeros(self.model.parameters.size * counting)])
        self.log_probabilities, counts = outcome
        parsed = self.log_probabilities > -np.inf
        weights = shard.weights * parsed
        log_likelihood = (weights * np.where(parsed, self.log_probabilities, 0)).sum()
        head[1:TOTALS] = log_likelihood, weights.sum(), (weights * shard.lengths).sum(), shard.weights[~parsed].sum()
        head[TOTALS + self.rank] = time.monotonic() - began
        return np.concatenate([head, counts])

    def prepare_decoder(self, method: str, threshold: float) -> None:
        from scfg_mpi.parsing.decoder import Decoder

        self.decoder = Decoder(self.model, method, threshold)

    def decode(self, batch: Batch) -> list[Steps | None]:
        parts = np.array_split(np.arange(len(batch)), min(len(batch), 4 * self.threads) or 1)
        decoded = in_order(lambda rows: self.decoder.decode(batch.take(rows)), parts, self.threads)
        return [steps for part in decoded for steps in part]

    def describe(self) -> dict[str, Any]:
        cores = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else list(range(limits.cores()))
        return {"host": socket.gethostname(), "kernel": native.chosen(), "cores": cores, "memory": limits.memory()}
