"""The kernel for factored grammars, in which P(i -> j k) is `children[0, i, j] * children[1, i, k]`."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from scfg_mpi.arrays import Floats, log
from scfg_mpi.chart import native
from scfg_mpi.chart.edges import EDGES, span_weights
from scfg_mpi.chart.kernel import Kernel, Piece, Tally, native_arrays, rescued
from scfg_mpi.chart.reference.factored import inside_outside


class FactoredKernel(Kernel):
    """With N nonterminals and P preterminals, `start` is [N + P], `children` [2, N, N + P] and `emission` [P, words].

    Counts come in that order. If a batch has edge weights, its counts are those of the weighted trees, but its
    log-probabilities are still the grammar's own.
    """

    def __init__(self, start: Floats, children: Floats, emission: Floats, precision: str = "double") -> None:
        self.start, self.children, self.lexicon = start, children, np.ascontiguousarray(emission.T)
        self.precision, self.instruction_set = precision, native.chosen()
        self._grammars: dict[str, Any] = {}

    def run(self, piece: Piece, counting: bool) -> Tally:
        tally = self._by_fastest_method(piece, counting)
        if counting and EDGES in piece.batch.annotations:
            return tally._replace(log_probabilities=self._by_fastest_method(piece, False).log_probabilities)
        return tally

    def zeros(self) -> tuple[Floats, Floats]:
        return np.zeros(self.start.size + self.children.size), np.zeros_like(self.lexicon)

    def counts(self, structural: Floats, lexical: Floats) -> Floats:
        return np.concatenate([structural, lexical.T.ravel()])

    def _by_fastest_method(self, piece: Piece, counting: bool) -> Tally:
        """What single precision loses is redone in double precision, and what that loses in logarithms."""
        if self.instruction_set == native.REFERENCE:
            return self._in_logs(piece, counting)
        double = partial(rescued, partial(self._native, "Double"), self._in_logs)
        if self.precision == "single":
            return rescued(partial(self._native, "Single"), double, piece, counting)
        return double(piece, counting)

    def _native(self, kind: str, piece: Piece, counting: bool) -> Tally:
        if kind not in self._grammars:
            module = native.vector_module("factored", self.instruction_set)
            self._grammars[kind] = getattr(module, kind)(self.start, self.children)
        grammar, sentences = self._grammars[kind], native_arrays(piece.batch)
        lexicon, found = self.lexicon[piece.types], np.empty(len(piece.batch))
        if not counting:
            grammar.score(sentences, lexicon, found)
            return Tally(found, found[:0], lexicon[:, :0])
        edges = piece.batch.annotations.get(EDGES)
        structural, emitted = np.empty(self.start.size + self.children.size), np.zeros_like(lexicon)
        grammar.count(sentences, lexicon, found, None if edges is None else edges.values, structural, emitted)
        return Tally(found, structural, emitted)

    def _in_logs(self, piece: Piece, counting: bool) -> Tally:
        batch, N = piece.batch, self.children.shape[1]
        start, children, lexicon = log(self.start), log(self.children), log(self.lexicon[piece.types])
        edges = batch.annotations.get(EDGES) if counting else None
        found, structural, emitted = np.empty(len(batch)), self.zeros()[0], np.zeros_like(lexicon)
        for s, weight in enumerate(batch.weights):
            tokens, brackets = batch.sentence(s)
            weights = np.zeros((len(tokens),) * 2) if edges is None else log(span_weights(edges.of(s)))
            found[s], counts, posteriors = inside_outside(start, children, lexicon[tokens], brackets, weights)
            structural += weight * np.append(posteriors[0, -1], counts)
            np.add.at(emitted, tokens, weight * posteriors.diagonal(1).T[:, N:])
        return Tally(found, structural, emitted)
