"""The tasks of parsing: a tree, the best few trees, or the span posteriors of each sentence in a piece."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from scfg_mpi.arrays import Arrays, Floats
from scfg_mpi.chart.decoder import Decoder, Steps
from scfg_mpi.chart.kernel import Piece
from scfg_mpi.chart.spans import SpanPosteriors
from scfg_mpi.cluster.ranks import Message
from scfg_mpi.corpus.batch import Batch
from scfg_mpi.engine.tasks import Sums, Task
from scfg_mpi.errors import InputError, require_choice, warn
from scfg_mpi.grammar.model import Model

LEAVES_A_PIECE = 100_000  # The trees in a piece's k-best lists have at most about this many leaves in all.
POSTERIOR_PIECES = 4  # Posteriors are bulky, so their pieces are this many times smaller.


@dataclass(frozen=True)
class Decoding(Task):
    """The rank that decodes a piece writes a message, and the root reads from it a result for each sentence."""

    threshold: float

    def prepare(self, model: Model, sums: Sums) -> Callable[[Piece], Message]:
        decoder = model.decoder(self.threshold)
        if self.threshold and not decoder.prunes:
            warn("--threshold has no effect, since this model is parsed exactly")
        self.decode(decoder, Batch.raw(np.zeros(0, int), np.zeros(1, int)))  # Any refusal comes now, before any output.
        return lambda piece: self.decode(decoder, piece.whole())

    def work(self, batch: Batch, chart_work: Floats) -> Floats:
        """What each sentence counts for when the corpus is cut into pieces, given the work of its chart."""
        return chart_work

    @abstractmethod
    def decode(self, decoder: Decoder, batch: Batch) -> Message: ...

    @abstractmethod
    def read(self, message: Message) -> list[Any]:
        """Each sentence's result. That of one with no parse is None or empty."""


@dataclass(frozen=True)
class OneTree(Decoding):
    method: str | None  # None is the family's own choice.

    def decode(self, decoder: Decoder, batch: Batch) -> Message:
        method = decoder.methods[0] if self.method is None else self.method
        require_choice("--decoder", method, decoder.methods)
        return {"trees": decoder.trees(batch, method)}, {}

    def read(self, message: Message) -> list[Steps | None]:
        return message[0]["trees"]


@dataclass(frozen=True)
class BestTrees(Decoding):
    count: int

    def work(self, batch: Batch, chart_work: Floats) -> Floats:
        return chart_work + self.count / LEAVES_A_PIECE * batch.lengths

    def decode(self, decoder: Decoder, batch: Batch) -> Message:
        try:
            return {"lists": decoder.best(batch, self.count)}, {}
        except OverflowError:  # Only the root may refuse, so it is told.
            return {"lists": None}, {}

    def read(self, message: Message) -> list[list[tuple[float, Steps]]]:
        if message[0]["lists"] is None:
            cause = f"a sentence's {self.count:,} best trees are too large to hold, as a cycle of rules can make them"
            raise InputError(cause, "lower --best")
        return message[0]["lists"]


@dataclass(frozen=True)
class Posteriors(Decoding):
    cutoff: float  # Only the posteriors above this travel to the root, which takes the others for zero.

    def work(self, batch: Batch, chart_work: Floats) -> Floats:
        return POSTERIOR_PIECES * chart_work

    def decode(self, decoder: Decoder, batch: Batch) -> Message:
        sentences = decoder.posteriors(batch)
        arrays: Arrays = {}
        for s, found in enumerate(sentences):
            if found:
                rows = (found.probabilities > self.cutoff).any(axis=1)
                kept = found.probabilities[rows] > self.cutoff
                arrays |= {f"{s}/spans": found.spans[rows], f"{s}/kept": np.packbits(kept)}
                arrays[f"{s}/values"] = found.probabilities[rows][kept]
        return {"sentences": [(found.length, found.labels) if found else None for found in sentences]}, arrays

    def read(self, message: Message) -> list[SpanPosteriors | None]:
        header, arrays = message

        def posteriors(s: int, length: int, labels: list[str]) -> SpanPosteriors:
            table = np.zeros((len(arrays[f"{s}/spans"]), len(labels)))
            table.ravel()[np.unpackbits(arrays[f"{s}/kept"], count=table.size).view(bool)] = arrays[f"{s}/values"]
            return SpanPosteriors(length, tuple(labels), arrays[f"{s}/spans"], table)

        return [sentence and posteriors(s, *sentence) for s, sentence in enumerate(header["sentences"])]
