"""Random factored grammars and sentences, and the same grammars written out in full."""

import numpy as np

from scfg_mpi.arrays import offsets_of
from scfg_mpi.corpus.batch import Batch
from scfg_mpi.grammar.factored import FactoredGrammar


def random_factored(seed, nonterminals, preterminals, words="abcd"):
    grammar = FactoredGrammar.of_size(nonterminals, preterminals, tuple(words))
    return grammar.randomized(np.random.default_rng(seed))


def written_out(grammar):
    """The rules for `enumeration`: the root's, then each parent's with every pair of children, then the words."""
    root, *symbols = grammar.symbols
    left, right = grammar.children
    rules = [(root, (child,), p) for child, p in zip(symbols, grammar.start, strict=True)]
    for i, j, k in np.ndindex(len(left), len(symbols), len(symbols)):
        rules.append((symbols[i], (symbols[j], symbols[k]), left[i, j] * right[i, k]))
    for (i, m), p in np.ndenumerate(grammar.emission):
        rules.append((symbols[len(left) + i], (grammar.terminals[m],), p))
    return rules


def batch_of(sentences, brackets=None, weights=None):
    brackets = brackets or [[]] * len(sentences)
    return Batch.bracketed(
        np.concatenate(sentences).astype(np.int32),
        offsets_of([len(tokens) for tokens in sentences]),
        np.ones(len(sentences)) if weights is None else weights,
        np.array([span for spans in brackets for span in spans], np.int32).reshape(-1, 2),
        offsets_of([len(spans) for spans in brackets]),
    ).tidied()


def random_batch(seed, lengths, types=4):
    """Weighted sentences. Of every three, one is raw, one has half of a random tree's brackets, and one has all."""
    rng, brackets = np.random.default_rng(seed), []
    for number, length in enumerate(lengths):
        found, waiting = [], [(0, length)]
        while waiting:
            start, end = waiting.pop()
            if end - start > 1:
                split = int(rng.integers(start + 1, end))
                found += [(start, end)] * int(rng.random() < number % 3 / 2)
                waiting += [(start, split), (split, end)]
        brackets.append(found)
    sentences = [rng.integers(types, size=length) for length in lengths]
    return batch_of(sentences, brackets, rng.uniform(0.5, 3, len(lengths)))
