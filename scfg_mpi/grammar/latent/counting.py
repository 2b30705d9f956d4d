"""The grammar that splitting starts from: a treebank's rules counted, with a lexicon that is open to new words."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from scfg_mpi.arrays import Floats, Ints, sum_by
from scfg_mpi.corpus.corpus import Corpus
from scfg_mpi.corpus.tokens import Tokenization
from scfg_mpi.grammar.latent.base import FRAGMENTS, BaseTrees, distinct_rows
from scfg_mpi.grammar.latent.model import LatentGrammar
from scfg_mpi.grammar.lexicon import count_lexicon
from scfg_mpi.grammar.subsymbols import Refinement
from scfg_mpi.grammar.treebank import FRAGMENTS_SHARE


class Counted(NamedTuple):
    grammar: LatentGrammar  # It has one subsymbol of each symbol.
    uses: Floats  # This is how often the trees use each base rule.
    weights: Floats  # These are the same after smoothing, so that none is zero.


def counted_grammar(trees: BaseTrees, corpus: Corpus) -> Counted:
    """The relative frequencies of the rules in `trees`, which are those of `corpus`."""
    every_word = corpus.with_tokenization(Tokenization())  # The lexicon itself sees to `min_count`.
    words = np.array(every_word.vocabulary, object)[every_word.batch.tokens]
    pairs = zip(np.array(trees.symbols, object)[trees.tags], words, strict=True)
    lexicon = count_lexicon(pairs, corpus.kind == "words", corpus.min_count, adapted=False)
    terminals = tuple(sorted({word for own in lexicon.words.values() for word in own}))
    tokenization = corpus.settings.completed_by(Tokenization(corpus.kind, unknown=lexicon.unknown))

    numbers = {terminal: number for number, terminal in enumerate(terminals)}
    entries = [
        (symbol, -1, -1, numbers[word], weight)
        for symbol, tag in enumerate(trees.symbols)
        for word, weight in lexicon.words.get(tag, {}).items()
    ]
    nodes = trees.with_words(corpus.with_tokenization(tokenization).encoded(terminals)[0].tokens)
    added = np.vstack([entries, _fragment_rules(trees)])
    table, places = distinct_rows(np.vstack([nodes, added[:, :4].astype(np.int64)]))
    uses = sum_by(places[: len(nodes)], np.repeat(corpus.batch.weights, np.diff(trees.offsets)), len(table))
    smoothed = sum_by(places[len(nodes) :], added[:, 4], len(table))
    weights = np.where((table[:, 3] >= 0) & (smoothed > 0), smoothed, uses + smoothed)

    refinement = Refinement.unsplit(table[:, :3], weights, len(trees.symbols))
    grammar = LatentGrammar.of(
        refinement.reestimated(refinement.probabilities),
        words=table[:, 3].astype(np.int32),
        base_symbols=trees.symbols,
        labels=trees.labels,
        terminals=terminals,
        tokenization=tokenization,
    )
    return Counted(grammar, uses, weights)


def _fragment_rules(trees: BaseTrees) -> list[tuple[int, int, int, int, float]]:
    """Rules with their weights, by which a sentence can be any row of phrases and tags, though very improbably."""
    totals: Ints = np.bincount(trees.nodes[:, 0])
    is_tag = np.bincount(trees.tags, minlength=len(totals)) > 0
    pieces = [symbol for symbol in range(FRAGMENTS + 1, len(totals)) if trees.labels[symbol] or is_tag[symbol]]
    rules = []
    for parent, scale in ((0, FRAGMENTS_SHARE * totals[0] / totals[pieces].sum()), (FRAGMENTS, 1)):
        rules += [(parent, symbol, -1, -1, scale * totals[symbol]) for symbol in pieces]
        rules += [(parent, FRAGMENTS, symbol, -1, scale * totals[symbol]) for symbol in pieces]
    return rules
