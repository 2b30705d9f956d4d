"""Making the most of a few bracketed sentences among many raw ones, which training would otherwise learn by heart."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from scfg_mpi.arrays import Floats, offsets_of
from scfg_mpi.corpus.batch import BRACKETS, Batch
from scfg_mpi.training.batches import Batches

SWAPPED = 0.5  # This share of the bracketed sentences' rarer words is swapped for similar ones, anew in each batch.
COMMON = 1e-3  # A word that makes up more of the text than this is never swapped.
NEIGHBOURS = 10
CONTRAST = 3.0  # This is the weight of log P(brackets | sentence), beside that of log P(sentence, brackets).


class FewBrackets:
    def __init__(self, batches: Batches, vectors: Floats) -> None:
        sentences, self.seed = batches.sentences, batches.seed
        is_rare = np.bincount(sentences.tokens, minlength=len(vectors)) < COMMON * len(sentences.tokens)
        count = min(NEIGHBOURS, len(vectors))
        self.neighbours = np.repeat(np.arange(len(vectors), dtype=np.int32)[:, None], count, axis=1)
        for word in np.intersect1d(sentences.take(batches.bracketed_rows).tokens, np.flatnonzero(is_rare)):
            self.neighbours[word] = np.sort(np.argpartition(-(vectors @ vectors[word]), count - 1)[:count])

    def enriched(self, batch: Batch, iteration: int, step: int) -> Batch:
        """The batch with words swapped in its bracketed sentences, and each of those repeated without its brackets.

        The repeat has a negative weight. The difference of the two sentences' counts is the gradient of the
        probability of the brackets given the words, which is large just where the grammar would parse wrongly.
        """
        rng = np.random.default_rng([*self.seed, iteration, step])
        bracket_counts = np.diff(batch.bracket_offsets)
        is_bracketed, size = bracket_counts > 0, len(batch.tokens)
        is_swapped = np.repeat(is_bracketed, batch.lengths) & (rng.random(size) < SWAPPED)
        similar = self.neighbours[batch.tokens, rng.integers(self.neighbours.shape[1], size=size)]
        batch = replace(batch, tokens=np.where(is_swapped, similar, batch.tokens))

        repeated = np.flatnonzero(is_bracketed)
        longer = batch.take(np.append(np.arange(len(batch)), repeated))
        weights = np.append(batch.weights * (1 + CONTRAST * is_bracketed), -CONTRAST * batch.weights[repeated])
        offsets = offsets_of(np.pad(bracket_counts, (0, len(repeated))))
        return replace(longer, weights=weights).annotated(BRACKETS, batch.brackets, offsets)
