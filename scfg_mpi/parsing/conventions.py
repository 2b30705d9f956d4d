"""Where the conventions of gold and test trees differ from those that EVALB assumes, or from each other."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

from scfg_mpi.corpus.tokens import is_punctuation
from scfg_mpi.corpus.tree import ROOT
from scfg_mpi.errors import warn
from scfg_mpi.formats.corpora import PlacedTree

Trees = list[PlacedTree]


def punctuation_tags(trees: Sequence[PlacedTree]) -> frozenset[str]:
    """The tags that stand over punctuation at least nine times in ten, such as PU in Chinese treebanks."""
    uses: Counter[str | None] = Counter()
    over_punctuation: Counter[str | None] = Counter()
    is_mark = cache(is_punctuation)
    for _, _, tree in trees:
        uses.update(tree.tags)
        over_punctuation.update(tag for tag, word in zip(tree.tags, tree.words, strict=True) if is_mark(word))
    tags = {tag for tag, count in uses.items() if tag and (over_punctuation[tag] >= 0.9 * count or is_mark(tag))}
    return frozenset(tags - {"-NONE-"})


def has_other_tag_set(gold: Sequence[PlacedTree], test: Sequence[PlacedTree]) -> bool:
    """Whether most test words have no tag, or one that the gold trees lack, as from a grammar learnt on raw text."""
    gold_tags = {tag for _, _, tree in gold for tag in tree.tags}
    test_tags = Counter(tag for _, _, tree in test for tag in tree.tags if not (tag and is_punctuation(tag)))
    return 2 * sum(count for tag, count in test_tags.items() if tag in gold_tags) < test_tags.total()


def with_named_roots(gold: Trees, test: Trees) -> tuple[Trees, Trees]:
    """If only one side has outer brackets with no label, name them TOP, so that the sides can agree."""
    sides = [any(map(_has_unnamed_root, trees)) for trees in (gold, test)]
    if sides[0] == sides[1]:
        return gold, test
    side = "gold" if sides[0] else "test"
    warn(f"the unlabelled outer bracket of the {side} trees is read as {ROOT}; EVALB would count it as a mistake")
    return list(map(_with_named_root, gold)), list(map(_with_named_root, test))


def _has_unnamed_root(placed: PlacedTree) -> bool:
    return bool(placed.tree.phrases) and not placed.tree.phrases[0].label


def _with_named_root(placed: PlacedTree) -> PlacedTree:
    if not _has_unnamed_root(placed):
        return placed
    root, *others = placed.tree.phrases
    return placed._replace(tree=replace(placed.tree, phrases=(root._replace(label=ROOT), *others)))
