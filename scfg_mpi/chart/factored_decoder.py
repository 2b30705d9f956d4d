"""Span posteriors and the likeliest derivation under a factored grammar."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from scfg_mpi.arrays import Floats, Ints, log
from scfg_mpi.chart import native
from scfg_mpi.chart.decoder import Decoder, FallbackDecoder, ScoredTree, Steps
from scfg_mpi.chart.kernel import native_arrays
from scfg_mpi.chart.reference import factored as reference
from scfg_mpi.chart.spans import SpanPosteriors, UnaryChains
from scfg_mpi.corpus.batch import Batch


class FactoredDecoder(FallbackDecoder):
    """The tables are those of `FactoredKernel`. `labels` names the root, and then the symbols of the tables.

    Lists of several derivations are left to the decoder that `make_fallback` makes.
    """

    methods = ("mbr", "viterbi")

    def __init__(
        self,
        labels: tuple[str, ...],
        start: Floats,
        children: Floats,
        emission: Floats,
        make_fallback: Callable[[], Decoder],
    ) -> None:
        super().__init__(make_fallback)
        self.labels, self.start, self.children = labels, start, children
        self.lexicon = np.ascontiguousarray(emission.T)
        self.is_native = native.chosen() != native.REFERENCE

    def posteriors(self, batch: Batch) -> list[SpanPosteriors | None]:
        return [self._posteriors(batch.view(s, s + 1)) for s in range(len(batch))]

    def best(self, batch: Batch, count: int) -> list[list[ScoredTree]]:
        if count > 1:
            return super().best(batch, count)
        derivations = (self._viterbi(batch.view(s, s + 1)) for s in range(len(batch)))
        return [[ScoredTree(score, self._steps(nodes))] if score > -np.inf else [] for score, nodes in derivations]

    @cached_property
    def _grammar(self) -> Any:
        return native.vector_module("factored").Double(self.start, self.children)

    @cached_property
    def _grammar_in_logs(self) -> Any:
        return native.vector_module("factored").Double(log(self.start), log(self.children))

    def _posteriors(self, sentence: Batch) -> SpanPosteriors | None:
        found = self._native_posteriors(sentence) if self.is_native else None
        if found := found or self._posteriors_in_logs(sentence):
            return self._under_root(len(sentence.tokens), *found)
        return None

    def _native_posteriors(self, sentence: Batch) -> tuple[Ints, Floats] | None:
        """The spans and each symbol's probability over them, or None if there is no parse or scaling lost it."""
        size = len(sentence.tokens) + round(sentence.chart_sizes()[0][0])
        found, spans, probabilities = np.empty(1), np.empty((size, 3), np.int32), np.zeros((size, len(self.start)))
        self._grammar.posteriors(_by_position(sentence), self.lexicon[sentence.tokens], found, spans, probabilities)
        return (spans[:, 1:], probabilities) if np.isfinite(found[0]) else None

    def _posteriors_in_logs(self, sentence: Batch) -> tuple[Ints, Floats] | None:
        length = len(sentence.tokens)
        found = reference.inside_outside(*self._in_logs(sentence), np.zeros((length, length)))
        spans = np.array(reference.valid_spans(length, sentence.brackets))
        return (spans, found.posteriors[spans[:, 0], spans[:, 1]]) if found.log_probability > -np.inf else None

    def _under_root(self, length: int, spans: Ints, probabilities: Floats) -> SpanPosteriors:
        """Adds the root, which stands above one of the other symbols on the whole sentence."""
        is_whole = spans[:, 1] - spans[:, 0] == length
        feet = np.pad(probabilities, ((0, 0), (1, 0)))
        expected, tops = feet.copy(), feet * ~is_whole[:, None]
        expected[is_whole, 0] = tops[is_whole, 0] = 1
        return SpanPosteriors(length, self.labels, spans, expected, UnaryChains(feet.sum(axis=1), tops, feet))

    def _viterbi(self, sentence: Batch) -> tuple[float, Ints]:
        if not self.is_native:
            return reference.viterbi(*self._in_logs(sentence))
        found, nodes = np.empty(1), np.empty((2 * len(sentence.tokens) - 1, 3), np.int32)
        self._grammar_in_logs.viterbi(_by_position(sentence), log(self.lexicon[sentence.tokens]), found, nodes)
        return float(found[0]), nodes

    def _in_logs(self, sentence: Batch) -> tuple[Floats, Floats, Floats, Ints]:
        """The first arguments of the reference functions."""
        return log(self.start), log(self.children), log(self.lexicon[sentence.tokens]), sentence.brackets

    def _steps(self, nodes: Ints) -> Steps:
        steps: Steps = [self.labels[0]]
        closing_at = np.bincount(nodes[:, 2])
        for symbol, start, end in nodes.tolist():
            steps.append(self.labels[1 + symbol])
            if end - start == 1:
                steps += [None, *[""] * closing_at[end]]
        return [*steps, ""]


def _by_position(sentence: Batch) -> tuple[Any, ...]:
    """The native arrays of one sentence with weight one, for a lexicon that has a row for each of its tokens."""
    return native_arrays(replace(sentence, tokens=np.arange(len(sentence.tokens), dtype=np.int32), weights=np.ones(1)))
