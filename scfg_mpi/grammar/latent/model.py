"""A grammar over latent subsymbols of a treebank's labels (Matsuzaki, Miyao and Tsujii 2005)."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from hashlib import sha256
from typing import Any, Self

import numpy as np

from scfg_mpi.arrays import Arrays, Floats, Ints, offsets_of
from scfg_mpi.chart.decoder import Decoder
from scfg_mpi.chart.fixed_trees import DERIVATION
from scfg_mpi.chart.kernel import ChartCost, Kernel, Piece, Tally
from scfg_mpi.corpus.batch import Batch
from scfg_mpi.corpus.corpus import Corpus
from scfg_mpi.errors import InputError
from scfg_mpi.grammar.description import Description, Listing
from scfg_mpi.grammar.latent.decoder import LatentDecoder
from scfg_mpi.grammar.latent.listings import likeliest_words, phrase_rules
from scfg_mpi.grammar.latent.parser import Parser
from scfg_mpi.grammar.latent.untokenized import warn_if_untokenized
from scfg_mpi.grammar.refined import RefinedModel
from scfg_mpi.grammar.rules import RuleGrammar
from scfg_mpi.grammar.shapes import RuleShapes
from scfg_mpi.grammar.subsymbols import Refinement

NODES_A_PIECE = 25_000  # Each piece pays for every parameter once, so it should have many trees.


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LatentGrammar(RefinedModel):
    """Its `symbols` are subsymbols such as NP-3, which a tree shows as NP. Make one with `train(model="latent")`."""

    family = "latent"
    trained_as = "pcfg"  # As a `--grammar`, it is trained further by plain EM.
    words: Ints  # int32: the terminal that each base rule with no children emits, and -1 for the others
    base_symbols: tuple[str, ...]
    labels: tuple[str, ...]  # A tree shows these for the base symbols, and "" hides one.

    @classmethod
    def of(cls, refinement: Refinement, *, base_symbols: tuple[str, ...], **fields: Any) -> Self:
        """With the subsymbols named after their base symbols."""
        symbols = _subsymbol_names(base_symbols, refinement.sizes)
        return cls(refinement=refinement, base_symbols=base_symbols, symbols=symbols, **fields)

    def with_refinement(self, refinement: Refinement) -> Self:
        """This grammar with other subsymbols of the same base rules."""
        symbols = _subsymbol_names(self.base_symbols, refinement.sizes)
        return replace(self, refinement=refinement, symbols=symbols, history=None)

    def kernel(self, precision: str = "double") -> Kernel:
        return LatentKernel(self.refinement.kernel(), lambda: self.as_rules().kernel())

    def decoder(self, threshold: float = 0) -> Decoder:
        return LatentDecoder([Parser(self.refinement, self.words, self.labels, len(self.terminals))], threshold or None)

    def chart_cost(self, batch: Batch) -> ChartCost:
        if DERIVATION not in batch.annotations:
            return ChartCost.of_charts(batch, split=0.5, cell_bytes=16 * len(self.symbols), span=len(self.symbols))
        nodes = np.diff(batch.annotations[DERIVATION].offsets)
        return ChartCost(nodes / NODES_A_PIECE, 16.0 * nodes * self.refinement.sizes.max(), np.zeros(len(batch)))

    def decoding_cost(self, batch: Batch) -> ChartCost:
        phrases = self.refinement.rules[self.words < 0, 0].max() + 1
        return ChartCost.of_charts(batch.without_brackets(), split=0.2, cell_bytes=10 * phrases + 20, span=1.5)

    def check_text(self, corpus: Corpus) -> None:
        warn_if_untokenized(corpus, self.terminals)

    def structure(self) -> Hashable:
        return self.family, self.refinement.blocks.digest, sha256(self.words.data).digest()

    def names(self) -> dict[str, tuple[str, ...]]:
        return {**super().names(), "base_symbols": self.base_symbols, "labels": self.labels}

    def arrays(self) -> Arrays:
        return {**self.refinement.arrays(), "words": self.words}

    @classmethod
    def from_arrays(cls, arrays: Arrays, **names: Any) -> Self:
        refinement, words = Refinement.from_arrays(arrays), arrays["words"].astype(np.int64, casting="safe")
        parents, left, right = refinement.rules.T
        if not (
            words.shape == parents.shape
            and np.where(left < 0, (words >= 0) & (words < len(names["terminals"])), words == -1).all()
            and ((left < 0) | (right >= 0) | (left > parents)).all()
            and len(names["base_symbols"]) == len(names["labels"]) == len(refinement.sizes)
            and names["labels"][0]
            and names["symbols"] == _subsymbol_names(names["base_symbols"], refinement.sizes)
        ):
            raise InputError("the rules of the latent grammar do not fit its words, symbols or labels")
        return cls(refinement=refinement, words=words.astype(np.int32), **names)

    def as_rules(self) -> RuleGrammar:
        """One rule over subsymbols for each parameter, in the same order."""
        return self._rule_list

    def description(self) -> Description:
        return Description(parameters=int((self.parameters > 0).sum()), symbol_noun="subsymbols")

    def listings(self, cutoff: float) -> list[Listing]:
        grammar = self.as_rules()
        return [likeliest_words(self.refinement, grammar), phrase_rules(grammar, cutoff)]

    @cached_property
    def _rule_list(self) -> RuleGrammar:
        refinement = self.refinement
        parents, columns = refinement.blocks.cells()
        words = self.words[refinement.blocks.columns[:, 0]]
        children = refinement.blocks.children()
        present = np.column_stack([np.ones(len(words), bool), children[:, 1] >= 0])[columns]
        children[words >= 0, 0] = -1 - words[words >= 0]
        offsets = offsets_of(present.sum(axis=1))
        shapes = RuleShapes(
            len(self.symbols), parents.astype(np.int32), children.astype(np.int32)[columns][present], offsets
        )
        return RuleGrammar(
            symbols=self.symbols,
            labels=tuple(self.labels[symbol] for symbol in refinement.symbol_of),
            terminals=self.terminals,
            tokenization=self.tokenization,
            shapes=shapes,
            probabilities=self.parameters,
        )


class LatentKernel(Kernel):
    """Sums over the subsymbols of each sentence's own tree. Sentences that bring none are summed over every tree."""

    def __init__(self, on_trees: Kernel, make_rule_kernel: Callable[[], Kernel]) -> None:
        self.on_trees, self._make_rule_kernel = on_trees, make_rule_kernel

    @cached_property
    def on_sentences(self) -> Kernel:
        return self._make_rule_kernel()

    def run(self, piece: Piece, counting: bool) -> Tally:
        if DERIVATION in piece.batch.annotations:
            return self.on_trees.run(piece, counting)
        tally = self.on_sentences.run(piece, counting)
        counts = tally.structural[:0]
        if counting:
            lexical = self.on_sentences.zeros()[1]
            lexical[piece.types] = tally.lexical
            counts = self.on_sentences.counts(tally.structural, lexical)
        return Tally(tally.log_probabilities, counts, np.zeros((len(piece.types), 0)))

    def zeros(self) -> tuple[Floats, Floats]:
        return self.on_trees.zeros()

    def counts(self, structural: Floats, lexical: Floats) -> Floats:
        return structural


def _subsymbol_names(base_symbols: tuple[str, ...], sizes: Ints) -> tuple[str, ...]:
    root, *others = base_symbols
    return root, *(f"{name}-{k}" for name, size in zip(others, sizes[1:].tolist(), strict=True) for k in range(size))
