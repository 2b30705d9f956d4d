"""The dense kernel: every rule over N nonterminals and P preterminals, as matrix products."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from scfg_mpi.arrays import Floats, Ints, offsets_of, ranges, sum_by
from scfg_mpi.chart import native
from scfg_mpi.chart.binary import BinaryRules
from scfg_mpi.chart.kernel import Kernel, Piece, Tally, by_sentence, native_arrays, rescued
from scfg_mpi.chart.prefixes import token_scores
from scfg_mpi.chart.reference.dense import inside_outside, span_posteriors
from scfg_mpi.chart.rules import RuleKernel
from scfg_mpi.corpus.batch import Batch


class DenseKernel(Kernel):
    """Inside-outside for the rules A, [N, S, S], and B, [S, V]. Counts come as `A.ravel()` and then `B.ravel()`.

    A sentence that one method loses to underflow is redone by the next safer one: single precision, then double, then
    the list of rules.
    """

    def __init__(self, A: Floats, B: Floats, precision: str = "double") -> None:
        self.A, self.B, self.precision, self.name = A, B, precision, native.chosen()
        # The native kernel treats preterminals apart, and lists for a word only the "emitters": the start, and the
        # symbols that emit any word. The reference needs neither trick.
        self.has_preterminals = len(A) < len(B) and self.name != native.REFERENCE
        self.emitters = np.union1d(0, np.flatnonzero(B.any(axis=1))) if self.has_preterminals else np.arange(len(B))
        self.lexicon = np.ascontiguousarray((B[self.emitters] if self.has_preterminals else B).T)
        self.places, self.blocks = _block_layout(
            len(A), len(B), tuple(self.emitters.tolist()) if self.has_preterminals else None
        )
        self.weights = A.ravel()[self.places] if self.has_preterminals else A.ravel()
        self._native_grammars: dict[str, Any] = {}

    def run(self, piece: Piece, counting: bool) -> Tally:
        if self.name == native.REFERENCE:
            return rescued(self._reference, self._by_rule_list, piece, counting)
        if self.precision == "single":
            return rescued(self._native_method("Single"), self._in_double, piece, counting)
        return self._in_double(piece, counting)

    def zeros(self) -> tuple[Floats, Floats]:
        return np.zeros_like(self.weights), np.zeros_like(self.lexicon)

    def counts(self, structural: Floats, lexical: Floats) -> Floats:
        counts = np.zeros(self.A.size + self.B.size)
        counts[: self.A.size] = sum_by(self.places, structural, self.A.size) if self.has_preterminals else structural
        counts[self.A.size :].reshape(self.B.shape)[self.emitters] = lexical.T
        return counts

    def posteriors(self, batch: Batch) -> list[tuple[Ints, Floats] | None]:
        """For each sentence, the spans that cross no bracket and the posterior of each symbol over them.

        A sentence gets None if its probability is zero, or if scaling lost it.
        """
        if self.name == native.REFERENCE:
            return [self._reference_posteriors(*batch.sentence(s)) for s in range(len(batch))]
        lengths, wide_spans = batch.lengths, batch.chart_sizes()[0].round().astype(np.int64)
        first_rows = offsets_of(wide_spans + lengths)
        spans, probabilities = np.zeros((first_rows[-1], 2), np.int32), np.zeros((first_rows[-1], len(self.B)))
        # Each token is made a word type of its own, so that the expected counts of the types are its posteriors.
        apart = replace(batch, tokens=np.arange(len(batch.tokens), dtype=np.int32), weights=np.ones(len(batch)))
        lexicon, found = self.lexicon[batch.tokens], np.empty(len(batch))
        emitted = np.zeros_like(lexicon)
        self._native_grammar("Double").posteriors(
            native_arrays(apart), lexicon, found, emitted, first_rows, spans, probabilities
        )
        token_rows = ranges(first_rows[:-1] + wide_spans, lengths)
        spans[token_rows] = ranges(0 * lengths, lengths)[:, None] + [0, 1]
        probabilities[token_rows[:, None], self.emitters] = emitted
        return [
            (spans[start:end], probabilities[start:end]) if parsed else None
            for (start, end), parsed in zip(pairwise(first_rows.tolist()), np.isfinite(found).tolist(), strict=True)
        ]

    def score_tokens(self, batch: Batch) -> Floats:
        """A `TokenScorer` for a consistent grammar. Only the native kernel has this."""
        piece, sentences, prefixes = Piece.of(batch), np.empty(len(batch)), np.empty(len(batch.tokens))
        self._native_grammar("Double").prefixes(
            native_arrays(piece.batch), self.lexicon[piece.types], sentences, self._prefix_steps, prefixes
        )
        return token_scores(batch, sentences, prefixes)

    @cached_property
    def _prefix_steps(self) -> Any:
        """The tables of `native/dense_prefix.hpp`. `corners[i, j]` sums the chains of left children from i to j."""
        (N, S, _), columns = self.A.shape, np.arange(len(self.A))
        corners = np.linalg.inv(np.eye(S) - np.pad(self.A.sum(axis=2), ((0, S - N), (0, 0)))).clip(0)
        columns = np.concatenate([columns, self.emitters]) if self.has_preterminals else columns
        corners = corners[:, columns]
        return native.vector_module("dense", self.name).Prefixes(
            corners[0].copy(), np.ascontiguousarray(self.A[:, columns] @ corners)
        )

    def _native_grammar(self, kind: str) -> Any:
        """The grammar as the native kernel holds it, in "Single" or "Double" precision. It is made on first use."""
        if kind not in self._native_grammars:
            self._native_grammars[kind] = getattr(native.vector_module("dense", self.name), kind)(
                self._as_blocks(self.weights)
            )
        return self._native_grammars[kind]

    def _as_blocks(self, flat: Floats) -> list[Floats]:
        """Views of a vector like `weights`, as the native kernel's blocks of A."""
        return [flat[start:end].reshape(shape) for start, end, shape in self.blocks]

    def _native_method(self, kind: str) -> Callable[[Piece, bool], Tally]:
        """The native kernel gives the gradient of A, which times A is the expected counts."""

        def run(piece: Piece, counting: bool) -> Tally:
            lexicon, found = self.lexicon[piece.types], np.empty(len(piece.batch))
            if not counting:
                self._native_grammar(kind).score(native_arrays(piece.batch), lexicon, found)
                return Tally(found, found[:0], lexicon[:, :0])
            gradient, emitted = np.zeros(self.weights.size), np.zeros(lexicon.shape)
            self._native_grammar(kind).count(
                native_arrays(piece.batch), lexicon, found, self._as_blocks(gradient), emitted
            )
            with np.errstate(invalid="ignore"):
                gradient *= self.weights
            return Tally(found, gradient, emitted)

        return run

    def _in_double(self, piece: Piece, counting: bool) -> Tally:
        return rescued(self._native_method("Double"), self._by_rule_list, piece, counting)

    def _reference(self, piece: Piece, counting: bool) -> Tally:
        return by_sentence(
            lambda words, brackets: inside_outside(self.A, words, brackets, counting),
            self.lexicon[piece.types],
            piece.batch,
            self.A.size,
        )

    def _reference_posteriors(self, tokens: Ints, brackets: Ints) -> tuple[Ints, Floats] | None:
        table = span_posteriors(self.A, self.lexicon[tokens], brackets, counting=True)[2]
        if not abs(table.sum() / (2 * len(tokens) - 1) - 1) < 1e-9:
            return None
        present = table.any(axis=2)
        return np.argwhere(present), table[present]

    def _by_rule_list(self, piece: Piece, counting: bool) -> Tally:
        """The last resort. The rule-list kernel tells a true zero from an underflow, and can work in logarithms."""
        kernel = RuleKernel(BinaryRules.of_dense(self.A, self.B[:, piece.types]))
        tally = kernel.run(Piece(piece.batch, np.arange(len(piece.types), dtype=np.int32)), counting)
        if not counting:
            return tally
        binary, lexical = np.split(kernel.counts(tally.structural, tally.lexical), [self.A.size])
        structural = np.zeros_like(self.weights)
        rules, first = np.unique(self.places, return_index=True)
        structural[first] = binary[rules]
        return Tally(tally.log_probabilities, structural, lexical.reshape(len(self.B), -1)[self.emitters].T)


@lru_cache(maxsize=4)
def _block_layout(
    N: int, S: int, emitters: tuple[int, ...] | None
) -> tuple[Ints, list[tuple[int, int, tuple[int, ...]]]]:
    """For the native kernel's blocks of A: the place in A of each entry, and each block's bounds and shape.

    Without preterminals A is one block. With them there are four, by whether each child is a phrase or a word.
    """
    index = np.arange(N * S * S).reshape(N, S, S)
    blocks: list[Ints] = [index]
    if emitters is not None:
        words = list(emitters)
        blocks = [
            index[:, :N, :N],
            index[:, words, :N].transpose(1, 2, 0),  # [word, right child, parent]
            index[:, :N, words].transpose(2, 1, 0),  # [word, left child, parent]
            index[:, words][:, :, words].transpose(1, 2, 0),  # [word, next word, parent]
        ]
    ends = offsets_of([block.size for block in blocks]).tolist()
    bounds = [(ends[b], ends[b + 1], block.shape) for b, block in enumerate(blocks)]
    return np.concatenate([block.ravel() for block in blocks]), bounds
