"""Scores and expected counts for the equal mixture of several models, from their own.

Each member comes with a numbering: its own number for each of the mixture's terminals.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from scfg_mpi.arrays import Floats, Ints, offsets_of
from scfg_mpi.chart.decoder import Decoder, ScoredTree
from scfg_mpi.chart.kernel import Kernel, Piece, Tally
from scfg_mpi.chart.prefixes import TokenScorer, token_scores
from scfg_mpi.chart.spans import SpanPosteriors
from scfg_mpi.corpus.batch import Batch

NEGLIGIBLE = 1e-30  # A member that is less likely than this to have made a sentence gets no counts from it.


class MixtureKernel(Kernel):
    """The members' structural counts follow each other, and their lexical counts stand side by side."""

    def __init__(self, kernels: Sequence[Kernel], numberings: Sequence[Ints]) -> None:
        self.kernels, self.numberings = kernels, numberings

    def run(self, piece: Piece, counting: bool) -> Tally:
        pieces = [Piece(piece.batch, numbering[piece.types]) for numbering in self.numberings]
        scores = [kernel.run(own, False).log_probabilities for kernel, own in zip(self.kernels, pieces, strict=True)]
        total = np.logaddexp.reduce(scores, axis=0)
        found = total - math.log(len(self.kernels))
        if not counting:
            return Tally(found, np.zeros(0), np.zeros((len(piece.types), 0)))
        # Each member counts a sentence in proportion to the probability that it made the sentence.
        shares = np.exp(np.array(scores) - np.where(total > -np.inf, total, 0))
        tallies = []
        for kernel, own, share in zip(self.kernels, pieces, shares, strict=True):
            weighted = replace(own.batch, weights=own.batch.weights * share)
            tallies.append(kernel.run(Piece(weighted.take(np.flatnonzero(share > NEGLIGIBLE)), own.types), True))
        return Tally(found, np.concatenate([t.structural for t in tallies]), np.hstack([t.lexical for t in tallies]))

    def zeros(self) -> tuple[Floats, Floats]:
        structural, lexical = zip(*(kernel.zeros() for kernel in self.kernels), strict=True)
        return np.concatenate(structural), np.hstack(lexical)

    def counts(self, structural: Floats, lexical: Floats) -> Floats:
        counts = []
        for kernel, numbering in zip(self.kernels, self.numberings, strict=True):
            own_structural, own_lexical = kernel.zeros()
            own_structural, structural = np.split(structural, [len(own_structural)])
            own_lexical[numbering], lexical = np.hsplit(lexical, [own_lexical.shape[1]])
            counts.append(kernel.counts(own_structural, own_lexical))
        return np.concatenate(counts)


def mixture_scorer(scorers: Sequence[TokenScorer], numberings: Sequence[Ints]) -> TokenScorer:
    """A prefix's probability in the mixture is the mean of its probabilities in the members."""

    def score(batch: Batch) -> Floats:
        members = np.array([s(_renumbered(batch, numbers)) for s, numbers in zip(scorers, numberings, strict=True)])
        bounds = offsets_of(batch.lengths + 1)
        totals = np.hstack([np.cumsum(sentence, axis=1) for sentence in np.hsplit(members, bounds[1:-1])])
        totals[~np.isfinite(totals)] = np.nan  # A member's zero may be an underflow, so the sentence is done again.
        with np.errstate(invalid="ignore"):
            mean = np.logaddexp.reduce(totals, axis=0) - math.log(len(scorers))
        return token_scores(batch, mean[bounds[1:] - 1], np.delete(mean, bounds[1:] - 1))

    return score


class RenumberedDecoder(Decoder):
    """The decoder of a member that has the mixture's terminals in another order."""

    def __init__(self, decoder: Decoder, numbering: Ints) -> None:
        self.decoder, self.numbering = decoder, numbering
        self.binary_trees, self.prunes = decoder.binary_trees, decoder.prunes

    def posteriors(self, batch: Batch) -> list[SpanPosteriors | None]:
        return self.decoder.posteriors(_renumbered(batch, self.numbering))

    def best(self, batch: Batch, count: int) -> list[list[ScoredTree]]:
        return self.decoder.best(_renumbered(batch, self.numbering), count)


def _renumbered(batch: Batch, numbering: Ints) -> Batch:
    return replace(batch, tokens=numbering[batch.tokens])
