"""The network that turns symbol embeddings into a factored grammar, after Kim, Dyer and Rush (2019).

Each of the grammar's distributions is a softmax of the network's scores. The gradient of the log-likelihood in a rule's
score is then its expected count, less its share of all its parent's counts. Autograd carries that back to the weights.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import autograd
import autograd.numpy as anp
import numpy as np
from scipy.special import softmax

from scfg_mpi.arrays import Arrays, Floats, Ints
from scfg_mpi.grammar.factored import FactoredGrammar
from scfg_mpi.training.neural.word_vectors import class_centres

WIDTH = 64  # Every embedding and word vector has this many numbers.
SYMBOL_LENGTH = 2.0  # Embeddings are scaled to this length, so that no symbol can drift out of every parent's reach.
WORD_LENGTH = 4.0  # Word vectors are scaled to this length. Training does not change them.
CENTRE_LENGTH = 3.0


def initial_weights(grammar: FactoredGrammar, vectors: Floats, frequencies: Floats, rng: np.random.Generator) -> Arrays:
    """Random weights for a grammar of this size, under which each preterminal begins as a class of similar words."""

    def xavier(rows: int, columns: int) -> Floats:
        return rng.normal(0, np.sqrt(2 / (rows + columns)), (rows, columns))

    weights = {
        "symbols": 3 * xavier(len(grammar.start), WIDTH),
        "start": np.zeros(WIDTH),
        "left": xavier(WIDTH, WIDTH),
        "right": xavier(WIDTH, WIDTH),
        "hidden_in": xavier(WIDTH, WIDTH),
        "hidden_out": 0.1 * xavier(WIDTH, WIDTH),
        "centres": CENTRE_LENGTH * class_centres(vectors, frequencies, len(grammar.emission), rng),
        "word_bias": np.log(frequencies / frequencies.sum()),
    }
    return {name: values.astype(np.float32) for name, values in weights.items()}


def scores(weights: Arrays, vectors: Floats) -> tuple[Any, ...]:
    """The unnormalised log-probabilities of the start, the children and the words, shaped like the grammar's tables."""
    symbols = weights["symbols"]
    N = len(symbols) - len(weights["centres"])
    scaled = SYMBOL_LENGTH * symbols / anp.sqrt(anp.sum(symbols * symbols, axis=1, keepdims=True))
    parents = anp.concatenate([scaled[:N] @ weights["left"], scaled[:N] @ weights["right"]])
    children = anp.reshape(anp.dot(parents, scaled.T), (2, N, -1))

    preterminals = symbols[N:]
    residual = _relu(_relu(preterminals @ weights["hidden_in"]) @ weights["hidden_out"])
    queries = WORD_LENGTH * (weights["centres"] + preterminals + residual)
    words = anp.dot(queries, vectors.T) + weights["word_bias"]
    return autograd.builtins.tuple((anp.dot(symbols, weights["start"]), children, words))


def grammar_of(weights: Arrays, vectors: Floats, template: FactoredGrammar) -> FactoredGrammar:
    """The whole grammar that these weights stand for, with the template's names."""
    start, children, emission = (softmax(table.astype(float), axis=-1) for table in scores(weights, vectors))
    return replace(template, start=start, children=children, emission=emission)


class ForwardPass:
    """The network's grammar for one batch, and the way back from that grammar's counts to the weights."""

    def __init__(self, weights: Arrays, vectors: Floats, template: FactoredGrammar, words: Ints) -> None:
        """`grammar` has just the terminals `words`, at the probabilities that they have in the whole vocabulary."""
        self._backward, (start, children, lexicon) = autograd.make_vjp(scores)(weights, vectors)
        self._words = words
        # The lexicon is by far the largest table, so it is worked on in place and never normalised as a whole.
        lexicon = lexicon - lexicon.max(axis=1, keepdims=True)
        chosen = lexicon[:, words].astype(float)
        self._exponentials = np.exp(lexicon, out=lexicon)
        self._sums = lexicon.sum(axis=1, keepdims=True)
        self.grammar = replace(
            template,
            terminals=tuple(template.terminals[word] for word in words.tolist()),
            start=softmax(start.astype(float)),
            children=softmax(children.astype(float), axis=-1),
            emission=np.exp(chosen) / self._sums,
        )

    def gradient(self, counts: Floats) -> Arrays:
        """The gradient of the batch's log-likelihood in the weights, from its expected counts under `grammar`."""
        grammar, dtype = self.grammar, self._sums.dtype
        start, children, emitted = grammar.as_tables(counts).values()
        start = start - start.sum() * grammar.start
        children = children - children.sum(axis=-1, keepdims=True) * grammar.children
        lexicon = self._exponentials * (-emitted.sum(axis=1, keepdims=True) / self._sums).astype(dtype)
        lexicon[:, self._words] += emitted
        return self._backward((start.astype(dtype), children.astype(dtype), lexicon))


def _relu(values: Any) -> Any:
    return values * (values > 0)
