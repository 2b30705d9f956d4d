"""The kernel for hidden Markov models, which have no use for brackets."""

from __future__ import annotations

import numpy as np

from scfg_mpi.arrays import Floats, log, offsets_of, ratio
from scfg_mpi.chart import native
from scfg_mpi.chart.kernel import Kernel, Piece, Tally, by_sentence, native_arrays, rescued
from scfg_mpi.chart.reference.hmm import forward_backward
from scfg_mpi.corpus.batch import Batch


class HmmKernel(Kernel):
    """Forward-backward for K states. The counts are those of `chain`, and then those of `emission`, [K, V].

    `chain` is [K + 2, K]: a row of start probabilities, the K rows of transitions, and a row of end probabilities.
    """

    def __init__(self, chain: Floats, emission: Floats) -> None:
        self.chain, self.lexicon = chain, np.ascontiguousarray(emission.T)
        self.is_native = native.chosen() != native.REFERENCE

    def run(self, piece: Piece, counting: bool) -> Tally:
        return (
            rescued(self._native, self._in_logs, piece, counting) if self.is_native else self._in_logs(piece, counting)
        )

    def zeros(self) -> tuple[Floats, Floats]:
        return np.zeros(self.chain.size), np.zeros_like(self.lexicon)

    def counts(self, structural: Floats, lexical: Floats) -> Floats:
        return np.concatenate([structural, lexical.T.ravel()])

    def score_tokens(self, batch: Batch) -> Floats:
        """A `TokenScorer`. The numbers are the factors by which the forward algorithm rescales at each token."""
        start, transition, end = self.chain[0], self.chain[1:-1], self.chain[-1]
        lengths, firsts = batch.lengths, offsets_of(batch.lengths + 1)
        found, states = np.empty(firsts[-1]), np.tile(start, (len(batch), 1))
        for t in range(lengths.max(initial=0)):
            going = np.flatnonzero(lengths > t)
            emitted: Floats = states[going] * self.lexicon[batch.tokens[batch.offsets[going] + t]]
            found[firsts[going] + t] = total = emitted.sum(axis=1)
            emitted = ratio(emitted, total[:, None])
            found[firsts[going] + t + 1], states[going] = emitted @ end, emitted @ transition
        return np.minimum(log(found), 0)

    def _native(self, piece: Piece, counting: bool) -> Tally:
        lexicon, found = self.lexicon[piece.types], np.empty(len(piece.batch))
        moves, emitted = np.zeros_like(self.chain), np.zeros_like(lexicon)
        native.module("sparse").forward_backward(
            native_arrays(piece.batch), self.chain, lexicon, found, moves if counting else None, emitted
        )
        with np.errstate(invalid="ignore"):
            moves[1:-1] *= self.chain[1:-1]
        return Tally(found, moves.ravel(), emitted)

    def _in_logs(self, piece: Piece, counting: bool) -> Tally:
        lexicon = self.lexicon[piece.types]
        return by_sentence(lambda words, _: forward_backward(self.chain, words), lexicon, piece.batch, self.chain.size)
