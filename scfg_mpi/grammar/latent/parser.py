"""Coarse-to-fine parsing (Petrov and Klein 2007): coarser grammars decide which rules the finest has to try."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from scfg_mpi.arrays import Floats, Ints, sum_by
from scfg_mpi.chart.decoder import Steps
from scfg_mpi.chart.forest import BaseParser, Forest, ForestScorer
from scfg_mpi.corpus.batch import Batch
from scfg_mpi.grammar.subsymbols import Refinement

LOOSENING = 1e-3  # When pruning leaves no tree, the threshold is multiplied by this.
LEAST_THRESHOLD = 1e-13  # Loosening stops here, which bounds the size of a forest.
LEVELS = 100  # Subsymbols are counted in so many levels of a tree, to weigh them in the projections.


class Parser:
    """One grammar, laid out for parsing. Each part is made when it is first needed."""

    def __init__(self, grammar: Refinement, words: Ints, labels: tuple[str, ...], vocabulary: int) -> None:
        self.grammar, self.words, self.labels, self.vocabulary = grammar, words, labels, vocabulary

    def shares_base_with(self, other: Parser) -> bool:
        """Whether the two grammars refine the same rules, so that they can score each other's forests."""
        same_rules = np.array_equal(self.grammar.rules, other.grammar.rules)
        return same_rules and np.array_equal(self.words, other.words) and self.labels == other.labels

    def forest(self, sentence: Batch, threshold: float) -> Forest | None:
        """The edges whose posterior exceeds `threshold` in the coarser grammars, or None if there is no parse.

        The forest always has a tree. If the unsplit grammar's pruning leaves none, that is tried again more loosely,
        and if a finer grammar's leaves none, that one is passed over.
        """
        forest, loosened = self.base_parser.forest(sentence, threshold, precise=not threshold), threshold
        while not forest.has_tree():
            if loosened <= LEAST_THRESHOLD:
                return None
            forest = self.base_parser.forest(sentence, loosened := loosened * LOOSENING, precise=True)
        for scorer in self._coarser[1:] if threshold else []:
            pruned = forest.keeping(scorer.posteriors(forest)[1] > threshold)
            forest = pruned if pruned.has_tree() else forest
        return forest

    def posteriors(self, forest: Forest) -> Floats:
        """The posterior of each edge, by the finest grammar that gives a tree of the forest any probability."""
        log_probability, posteriors = self._finest.posteriors(forest)
        for scorer in self._coarser[::-1] if log_probability == -np.inf else []:
            log_probability, posteriors = scorer.posteriors(forest)
            if log_probability > -np.inf:
                break
        return posteriors

    def steps(self, derivation: Ints) -> Steps:
        """The tree that uses these base rules in preorder, without its hidden symbols."""
        steps: Steps = []
        waiting: list[bool] = [False]  # True stands for the end of a phrase, and False for a child that is to come.
        for parent, left, right in self.grammar.rules[derivation].tolist():
            waiting.pop()
            if self.labels[parent]:
                steps.append(self.labels[parent])
                waiting.append(True)
            if left < 0:
                steps.append(None)
            waiting += [False] * ((left >= 0) + (right >= 0))
            while waiting and waiting[-1]:
                waiting.pop()
                steps.append("")
        return steps

    @cached_property
    def _finest(self) -> ForestScorer:
        return ForestScorer(self.grammar.blocks, self.grammar.probabilities)

    @cached_property
    def _coarser(self) -> list[ForestScorer]:
        """The projections that save more than they cost: the unsplit one, and every second one down to two cycles."""
        frequencies, levels = expected_frequencies(self.grammar), range(self.grammar.cycles - 2, 1, -2)
        projections = (self.grammar.projected(cycles, frequencies) for cycles in [0, *reversed(levels)])
        return [ForestScorer(grammar.blocks, grammar.probabilities) for grammar in projections]

    @cached_property
    def base_parser(self) -> BaseParser:
        unsplit, hidden = self._coarser[0], np.array([not label for label in self.labels])
        return BaseParser(unsplit.blocks, unsplit.probabilities, self.words, hidden, self.vocabulary)


def child_probabilities(grammar: Refinement, side: int) -> Floats:
    """For each two subsymbols, the probability that the first has the second as its left (0) or right (1) child."""
    size, children = len(grammar.paths), grammar.blocks.by_table(grammar.blocks.children()[:, side])
    rows = [
        sum_by(own + 1, row, size + 1)[1:]
        for table, own in zip(grammar.tables(), children, strict=True)
        for row in table
    ]
    return np.array(rows)


def expected_frequencies(grammar: Refinement) -> Floats:
    """How often each subsymbol occurs in a tree of the grammar."""
    children = child_probabilities(grammar, 0) + child_probabilities(grammar, 1)
    parents, offspring = np.nonzero(children)
    expected = children[parents, offspring]
    level = np.eye(1, len(children))[0]
    total = level.copy()
    for _ in range(LEVELS):
        total += (level := sum_by(offspring, level[parents] * expected, len(level)))
    return total
