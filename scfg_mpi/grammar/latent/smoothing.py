"""The M-step of the treebank parser, which keeps rare rules and rare words from being learnt by heart."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from scfg_mpi.arrays import Bools, Floats, Ints, ratio, sum_by
from scfg_mpi.chart.blocks import Blocks
from scfg_mpi.chart.fixed_trees import smoothing_functions
from scfg_mpi.corpus.tokens import word_classes
from scfg_mpi.grammar.latent.counting import Counted
from scfg_mpi.grammar.subsymbols import Refinement

RULE_SMOOTHING = 0.03  # This part of a common rule's probability comes from the parent's sibling subsymbols.
RARE_RULE_USES = 2.0  # A rule that is used this often takes half of the rest from them too.
WORD_SMOOTHING = 0.1  # This part of a word's probability comes from them.
WORD_PRIOR = 5.0  # A word's class counts as so many occurrences of the word.
CLASS_PRIOR = 5.0  # A broader class counts as so many words of a narrower one.
RARE = 10  # Words that occur at most this often show how their classes behave.
LEAN_SHARE = 0.5  # Until the last cycle ends, an unseen tag of a word needs this much of the weight of its likeliest.
DEPTH = 5  # A word has up to this many classes.


class Smoothing:
    """What the M-step needs to know of a treebank, whatever the subsymbols."""

    def __init__(self, counted: Counted) -> None:
        grammar, self.uses, self.weights = counted
        self.words, lexical = grammar.words, grammar.words >= 0
        self.is_rare = sum_by(self.words[lexical], self.uses[lexical], len(grammar.terminals)) <= RARE
        self.classes = _class_table(grammar.terminals)
        rarity = RARE_RULE_USES / (RARE_RULE_USES + self.uses)
        self.strengths = np.where(lexical, WORD_SMOOTHING, RULE_SMOOTHING + (1 - RULE_SMOOTHING) * rarity)

    def with_lean_lexicon(self, grammar: Refinement) -> Refinement:
        """Without the unlikely tags that a word was never seen with. They are most of the lexicon, and slow EM down."""
        heaviest = np.zeros(len(self.is_rare) + 1)
        np.maximum.at(heaviest, self.words, self.weights)
        kept = (self.words < 0) | (self.uses > 0) | (self.weights >= LEAN_SHARE * heaviest[self.words])
        return grammar.with_columns(grammar.blocks.columns[kept[grammar.blocks.columns[:, 0]]])

    def with_whole_lexicon(self, grammar: Refinement) -> Refinement:
        """With room for those again, which the next M-step fills."""
        lexical = np.flatnonzero(self.words >= 0)
        return grammar.with_columns(np.vstack([grammar.blocks.columns, np.pad(lexical[:, None], ((0, 0), (0, 2)))]))

    def m_step(self, blocks: Blocks) -> Callable[[Refinement, Floats], Refinement]:
        """The function from a grammar with this layout and its counts, which it overwrites, to the next grammar."""
        tags, phrase_priors = {}, {}
        for symbol, rules in enumerate(blocks.by_table(blocks.columns[:, 0])):
            uses, weights, words = self.uses[rules], self.weights[rules], self.words[rules]
            if words[0] >= 0:
                tags[symbol] = TagSmoother(uses, weights, self.is_rare[words], self.classes[words])
            elif not uses.all():  # Only pseudo-counts keep a rule alive that no tree uses.
                phrase_priors[symbol] = weights * (uses == 0) / blocks.rule_widths[rules]

        def estimated(grammar: Refinement, counts: Floats) -> Refinement:
            tables = grammar.tables(counts)
            for tag, smoother in tags.items():
                smoother.smooth(tables[tag])
            for symbol, prior in phrase_priors.items():
                tables[symbol] += prior
            return grammar.smoothed(counts, self.strengths)

        return estimated


class TagSmoother:
    """How one tag's words divide among its subsymbols.

    A word's own counts lean on those of its narrowest class, such as <unk:x:ing>; those on the next broader class,
    <unk:x:ng>, and so on; and the broadest on all the tag's words. In a class every rare word counts once. The result
    is linear in the counts, so it is prepared as weights: what each word gives to its classes, and takes from them.
    """

    def __init__(self, uses: Floats, weights: Floats, is_rare: Bools, classes: Ints) -> None:
        """Each argument has a row for each word. `classes` numbers its classes, narrowest first, with -1 for none."""
        groups = np.column_stack([classes, np.full(len(uses), classes.max() + 1)])  # The last group is of all words.
        members = (groups >= 0) & (uses > 0)[:, None]
        members[:, :-1] &= is_rare[:, None]
        self.groups = np.unique(groups, return_inverse=True)[1].reshape(groups.shape).astype(np.int32)
        self.given = ratio(members, uses[:, None])
        sizes = np.bincount(self.groups[members], minlength=self.groups.max() + 1)[self.groups]

        self.own = weights / (uses + WORD_PRIOR)
        priors = np.append(np.full(DEPTH, CLASS_PRIOR), 0)
        passed_on = np.cumprod(CLASS_PRIOR / (sizes + CLASS_PRIOR), axis=1)
        reaching = WORD_PRIOR * self.own[:, None] * np.column_stack([np.ones(len(uses)), passed_on[:, :-1]])
        self.taken = ratio(reaching * (sizes > 0), sizes + priors)

    def smooth(self, counts: Floats) -> None:
        """Turn expected counts [subsymbols, words] into each word's weight in the lexicon, divided among them."""
        smoothing_functions().lean_on_classes(counts, self.own, self.groups, self.given, self.taken)


def _class_table(terminals: tuple[str, ...]) -> Ints:
    """Numbers for the classes of each terminal, narrowest first and padded with -1. A class is its own narrowest."""
    chains = [word_classes(terminal) for terminal in terminals]
    broader = {narrow: broad for chain in chains for narrow, broad in pairwise(chain)}
    numbers = {name: number for number, name in enumerate(sorted({*broader, *broader.values()}))}
    table = np.full((len(terminals), DEPTH), -1)
    for row, terminal, chain in zip(table, terminals, chains, strict=True):
        if terminal in numbers:
            chain = [terminal]
            while chain[-1] in broader:
                chain.append(broader[chain[-1]])
        row[: len(chain)] = [numbers[name] for name in chain]
    return table
