"""What the engine can be asked to do with each piece, and the task of the E-step."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scfg_mpi.arrays import Floats
from scfg_mpi.chart.kernel import Kernel, Piece
from scfg_mpi.cluster.ranks import Message
from scfg_mpi.corpus.batch import Batch
from scfg_mpi.engine.sums import BoundedSum, ExactSum, Sum
from scfg_mpi.grammar.model import Model

Sums = dict[str, Sum]


@dataclass(frozen=True)
class Task(ABC):
    """Its fields travel to the other ranks as JSON."""

    @abstractmethod
    def prepare(self, model: Model, sums: Sums) -> Callable[[Piece], Message | None]:
        """The function that a rank calls on each of its pieces, perhaps on several threads at once.

        What that returns goes to the root. It may also add to sums that are put into `sums` here, which the engine
        adds up over the ranks. A piece's result must not depend on which other pieces the function has been given.
        """


class Totals(NamedTuple):
    """Weighted sums over some sentences. Those with no probability are only in `unparsed`."""

    log_likelihood: float = 0
    sentences: float = 0
    tokens: float = 0
    unparsed: float = 0
    counts: Floats = np.zeros(0)  # These are the expected counts, in the order of the model's parameters.

    def plus(self, other: Totals) -> Totals:
        """With the other's sums added, but not its counts."""
        return Totals(
            self.log_likelihood + other.log_likelihood,
            self.sentences + other.sentences,
            self.tokens + other.tokens,
            self.unparsed + other.unparsed,
            self.counts,
        )


@dataclass(frozen=True)
class Likelihood(Task):
    """The inside pass, and with `counting` the outside pass too."""

    precision: str
    counting: bool = False
    by_sentence: bool = False  # Each sentence's log-probability goes to the root.
    bound: float | None = None  # No count can pass this, and those that are tiny beside it may be rounded to zero.

    def prepare(self, model: Model, sums: Sums) -> LikelihoodSums:
        return LikelihoodSums(self, model.kernel(self.precision), sums)


class LikelihoodSums:
    """Runs a kernel on pieces, and adds up what it finds."""

    def __init__(self, task: Likelihood, kernel: Kernel, sums: Sums) -> None:
        self.task, self.kernel, self.sums = task, kernel, sums
        sums["totals"] = ExactSum((len(Totals._fields) - 1,))
        if task.counting:
            structural, lexical = (zeros.shape for zeros in kernel.zeros())
            sums["structural"] = BoundedSum(structural, task.bound) if task.bound else ExactSum(structural)
            sums["lexical"] = self.lexical = ExactSum(lexical)

    def __call__(self, piece: Piece) -> Message | None:
        tally = self.kernel.run(piece, self.task.counting)
        self.sums["totals"].add(np.array(_totals(piece.batch, tally.log_probabilities)[:-1]))
        if self.task.counting:
            self.sums["structural"].add(tally.structural)
            self.lexical.add_to_rows(piece.types, tally.lexical)
        return ({}, {"log_probabilities": tally.log_probabilities}) if self.task.by_sentence else None

    def totals(self) -> Totals:
        totals = Totals(*self.sums["totals"].value().tolist())
        if not self.task.counting:
            return totals
        counts = self.kernel.counts(self.sums["structural"].value(), self.lexical.value())
        return totals._replace(counts=counts)


def _totals(batch: Batch, log_probabilities: Floats) -> Totals:
    """A log-probability that is not a number counts as parsed, so that it shows in the sum."""
    parsed = log_probabilities != -np.inf
    weights = batch.weights * parsed
    return Totals(
        log_likelihood=(weights * np.where(parsed, log_probabilities, 0)).sum(),
        sentences=weights.sum(),
        tokens=(weights * batch.lengths).sum(),
        unparsed=batch.weights[~parsed].sum(),
    )


def bits_per_token(log_likelihood: float, tokens: float) -> float:
    return -log_likelihood / tokens / math.log(2) + 0.0 if tokens else math.nan
