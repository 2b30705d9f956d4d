"""The batches of each pass over a corpus. They depend on the seed alone, so a run can go on from any of them."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from scfg_mpi.arrays import Ints
from scfg_mpi.corpus.batch import Batch
from scfg_mpi.errors import InputError, warn


class Batches:
    """A pass takes every sentence once, in a new random order, in batches of nearly equal size.

    With a `bracketed_share`, a pass takes every sentence without brackets once. That share of each batch is filled
    from those with brackets, which come round as often as need be.
    Sentences with a word that the model lacks are left out.
    """

    def __init__(self, sentences: Batch, size: int, seed: Sequence[int], bracketed_share: float | None = None) -> None:
        self.sentences, self.seed = sentences, list(seed)
        known, bracketed = sentences.known, np.diff(sentences.bracket_offsets) > 0
        self.rows, self.bracketed_rows = np.flatnonzero(known), np.flatnonzero(known & bracketed)
        self.bracketed_size = 0
        if bracketed_share is not None and 0 < len(self.bracketed_rows) < len(self.rows):
            if size < 2:
                raise InputError("a batch of one sentence cannot have a bracketed share", "raise --batch-size")
            self.rows = np.flatnonzero(known & ~bracketed)
            self.bracketed_size = min(math.ceil(bracketed_share * size), size - 1)
        elif bracketed_share is not None:
            warn("--bracketed-share does nothing, since it needs some sentences with brackets and some without")
        self.steps = max(math.ceil(len(self.rows) / (size - self.bracketed_size)), 1)
        self._orders: dict[int, tuple[int, Ints]] = {}

    def batch(self, iteration: int, step: int) -> Batch:
        return self.sentences.take(self.chosen(iteration, step))

    def chosen(self, iteration: int, step: int) -> Ints:
        """The numbers of a batch's sentences, in the corpus's own order."""
        start, end = (len(self.rows) * border // self.steps for border in (step, step + 1))
        rows = list(self._shuffled(0, iteration, self.rows)[start:end])
        first = (iteration * self.steps + step) * self.bracketed_size
        for drawn in range(first, first + self.bracketed_size):
            round_number, place = divmod(drawn, len(self.bracketed_rows))
            rows.append(self._shuffled(1, round_number, self.bracketed_rows)[place])
        return np.sort(np.array(rows, np.int64))

    def _shuffled(self, kind: int, round_number: int, rows: Ints) -> Ints:
        """One round's order of one kind of sentence. The latest of each kind is kept."""
        if kind not in self._orders or self._orders[kind][0] != round_number:
            rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(kind, round_number)))
            self._orders[kind] = round_number, rng.permutation(rows)
        return self._orders[kind][1]
