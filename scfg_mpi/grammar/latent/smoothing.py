"""The M-step of the treebank parser, which keeps rare rules and rare words from being learnt by heart."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from scfg_mpi.arrays import Bools, Floats, Ints, sum_by
from scfg_mpi.chart.blocks import Blocks
from scfg_mpi.corpus.tokens import word_classes
from scfg_mpi.grammar.latent.counting import Counted
from scfg_mpi.grammar.subsymbols import Refinement

RULE_SMOOTHING = 0.03  # This part of a common rule's probability comes from the parent's sibling subsymbols.
RARE_RULE_USES = 2.0  # A rule that is used this often takes half of the rest from them too.
WORD_SMOOTHING = 0.1  # This part of a word's probability comes from them.
WORD_PRIOR = 5.0  # A word's class counts as so many occurrences of the word.
CLASS_PRIOR = 5.0  # A broader class counts as so many words of a narrower one.
RARE = 10  # Words that occur at most this often show how their classes behave.
DEPTH = 5  # A word has up to this many classes.


class Smoother:
    """It turns expected counts into probabilities, for any refinement of one counted grammar."""

    def __init__(self, counted: Counted) -> None:
        grammar, uses, weights = counted
        parents, words = grammar.refinement.rules[:, 0], grammar.words
        is_rare = sum_by(words[words >= 0], uses[words >= 0], len(grammar.terminals)) <= RARE
        classes = _class_table(grammar.terminals)
        self.tags = {}
        for tag in np.unique(parents[words >= 0]).tolist():
            own = parents == tag
            self.tags[tag] = TagSmoother(uses[own], weights[own], is_rare[words[own]], classes[words[own]])
        rarity = RARE_RULE_USES / (RARE_RULE_USES + uses)
        self.strengths = np.where(words >= 0, WORD_SMOOTHING, RULE_SMOOTHING + (1 - RULE_SMOOTHING) * rarity)
        self.unused_weights = weights * ((uses == 0) & (words < 0))

    def prior(self, blocks: Blocks) -> Floats:
        """Pseudo-counts for the rules of phrases that no tree uses, which only they keep alive."""
        return blocks.spread(self.unused_weights)

    def estimated(self, grammar: Refinement, counts: Floats) -> Refinement:
        """The grammar that the counts call for. They are overwritten."""
        tables = grammar.tables(counts)
        for tag, smoother in self.tags.items():
            tables[tag][:] = smoother.smoothed(tables[tag])
        return grammar.reestimated(counts).smoothed(self.strengths)


class TagSmoother:
    """How one tag's words divide among its subsymbols.

    A word's own counts lean on those of its narrowest class, such as <unk:x:ing>; those on the next broader class,
    <unk:x:ng>, and so on; and the broadest on all the tag's words. In a class every rare word counts once. The result
    is linear in the counts, so it is prepared as two sparse matrices: from words to classes, and back.
    """

    def __init__(self, uses: Floats, weights: Floats, is_rare: Bools, classes: Ints) -> None:
        """Each argument has a row for each word. `classes` numbers its classes, narrowest first, with -1 for none."""
        groups = np.column_stack([classes, np.full(len(uses), classes.max() + 1)])  # The last group is of all words.
        members = (groups >= 0) & (uses > 0)[:, None]
        members[:, :-1] &= is_rare[:, None]
        numbers, groups = np.unique(groups, return_inverse=True)
        groups, words = groups.reshape(members.shape), np.indices(members.shape)[0]
        sizes = np.bincount(groups[members], minlength=len(numbers))[groups]
        self.pooling = csr_array(
            (1 / uses[words[members]], (groups[members], words[members])), (len(numbers), len(uses))
        )

        self.own = weights / (uses + WORD_PRIOR)
        priors = np.append(np.full(DEPTH, CLASS_PRIOR), 0)
        passed_on = np.cumprod(CLASS_PRIOR / (sizes + CLASS_PRIOR), axis=1)
        reaching = WORD_PRIOR * self.own[:, None] * np.column_stack([np.ones(len(uses)), passed_on[:, :-1]])
        used = sizes > 0
        shares = reaching[used] / (sizes + priors)[used]
        self.sharing = csr_array((shares, (words[used], groups[used])), (len(uses), len(numbers)))

    def smoothed(self, counts: Floats) -> Floats:
        """From expected counts [subsymbols, words] to each word's weight in the lexicon, divided among them."""
        return self.own * counts + (self.sharing @ (self.pooling @ counts.T)).T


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
