"""One tree against its gold tree."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scfg_mpi.corpus.batch import crossing
from scfg_mpi.corpus.tree import ROOT, Phrase, Tree
from scfg_mpi.errors import quote
from scfg_mpi.formats.evalb import Parameters

VALID, ERROR, SKIPPED = range(3)
QUOTES = ("'", '"', "/")


class Labelled(NamedTuple):
    """A row of EVALB's table."""

    length: int
    status: int
    matched: int = 0
    gold: int = 0
    test: int = 0
    crossing: int = 0
    words: int = 0
    tags: int = 0


class Unlabelled(NamedTuple):
    """One tree's counts of spans."""

    words: int  # This and the next three are counted without punctuation.
    matched: int
    gold: int
    test: int
    phrases: int  # These are the test's spans, with punctuation and with the whole sentence.
    compatible: int  # So many of those cross no gold span.


@dataclass(frozen=True)
class Comparison:
    labelled: Labelled
    unlabelled: Unlabelled | None  # This is None if the words differ.
    problem: str | None


def length_of(tree: Tree, parameters: Parameters) -> int:
    return sum(tag not in parameters.deleted_for_length for tag in tree.tags)


def compare(gold: Tree, test: Tree, parameters: Parameters) -> Comparison:
    length = length_of(gold, parameters)
    gold, test = (tree.without([_is_absent(tag, parameters) for tag in tree.tags]) for tree in (gold, test))
    aligned = _difference(gold, test, parameters) is None
    gold_deleted, test_deleted = ([tag in parameters.deleted for tag in tree.tags] for tree in (gold, test))
    if aligned and parameters.delete_by_gold_tags:
        test_deleted = gold_deleted
    elif aligned and sum(gold_deleted) != sum(test_deleted):
        for i, word in enumerate(gold.words):
            if word in QUOTES and {gold.tags[i], test.tags[i]} <= parameters.quote_labels:
                gold_deleted[i] = test_deleted[i] = gold_deleted[i] and test_deleted[i]
    scored_gold, scored_test = gold.without(gold_deleted), test.without(test_deleted)
    problem = _difference(scored_gold, scored_test, parameters)
    unlabelled = None
    if aligned:
        unlabelled = _unlabelled(gold, test, scored_gold, test.without(gold_deleted))
    elif not problem:
        unlabelled = _unlabelled(scored_gold, scored_test, scored_gold, scored_test)
    if not scored_test.words:
        return Comparison(Labelled(length, SKIPPED), unlabelled, "the test tree has no words to score")
    if problem:
        return Comparison(
            Labelled(length, ERROR), unlabelled, "punctuation is tagged differently" if aligned else problem
        )
    return Comparison(_labelled(length, scored_gold, scored_test, parameters), unlabelled, None)


def branching(gold: Tree, side: str, parameters: Parameters) -> Tree:
    """The left- or right-branching tree over the gold words and tags. Final punctuation hangs from the top."""
    tree = gold.without([_is_absent(tag, parameters) for tag in gold.tags])
    size = end = len(tree.words)
    while end > 1 and tree.tags[end - 1] in parameters.deleted:
        end -= 1
    spans = [(0, stop) for stop in range(size, 1, -1) if side == "left" or stop >= end]
    spans += [(start, end) for start in range(1, end - 1) if side == "right"]
    phrases = [Phrase("X", start, stop, depth + 1) for depth, (start, stop) in enumerate(spans)]
    return Tree(tree.words, tree.tags, (Phrase(ROOT, 0, size, 0), *phrases))


def _is_absent(tag: str | None, parameters: Parameters) -> bool:
    """Whether a word with this tag is no part of the sentence at all, as under -NONE-."""
    return tag in parameters.deleted and tag in parameters.deleted_for_length


def _same(a: str | None, b: str | None, equal: frozenset[frozenset[str]]) -> bool:
    return a == b or frozenset((a, b)) in equal


def _difference(gold: Tree, test: Tree, parameters: Parameters) -> str | None:
    """How the two trees' words differ, or None if they are the same."""
    if len(gold.words) != len(test.words):
        return f"{len(test.words)} words against the gold tree's {len(gold.words)}"
    for wanted, offered in zip(gold.words, test.words, strict=True):
        if not _same(wanted, offered, parameters.equal_words):
            only_in_case = wanted.casefold() == offered.casefold()
            if not (only_in_case and parameters.ignore_case):
                remedy = "; use --ignore-case" if only_in_case else ""
                return f"{quote(offered)} for the gold tree's {quote(wanted)}{remedy}"
    return None


def _labelled(length: int, gold: Tree, test: Tree, parameters: Parameters) -> Labelled:
    equal = parameters.equal_labels

    def brackets(tree: Tree) -> list[tuple[str, tuple[int, int]]]:
        plain = [(re.split("[-=]", label)[0], (start, end)) for label, start, end, _ in tree.phrases if start < end]
        return [(label, span) for label, span in plain if not any(_same(label, d, equal) for d in parameters.deleted)]

    wanted, offered = brackets(gold), brackets(test)
    unused: dict[tuple[int, int], list[str]] = {}
    for label, span in offered:
        unused.setdefault(span, []).append(label)
    matched = 0
    for label, span in wanted:
        fits = (other for other in unused.get(span, ()) if not parameters.labelled or _same(label, other, equal))
        if (fit := next(fits, None)) is not None:
            unused[span].remove(fit)
            matched += 1
    crossed = _crossing([span for _, span in offered], [span for _, span in wanted])
    tags = sum(_same(a, b, equal) for a, b in zip(gold.tags, test.tags, strict=True))
    return Labelled(length, VALID, matched, len(wanted), len(offered), crossed, len(gold.words), tags)


def _unlabelled(gold: Tree, test: Tree, scored_gold: Tree, scored_test: Tree) -> Unlabelled:
    def spans(tree: Tree) -> set[tuple[int, int]]:
        return {(start, end) for _, start, end, _ in tree.phrases if end - start > 1}

    wanted, offered = (spans(tree) - {(0, len(tree.words))} for tree in (scored_gold, scored_test))
    phrases = list(spans(test))
    compatible = len(phrases) - _crossing(phrases, list(spans(gold)))
    return Unlabelled(
        len(scored_gold.words), len(wanted & offered), len(wanted), len(offered), len(phrases), compatible
    )


def _crossing(spans: list[tuple[int, int]], brackets: list[tuple[int, int]]) -> int:
    others = np.array(brackets, int)
    return sum(
        int(np.count_nonzero(crossing(np.array(spans[at : at + 256]), others))) for at in range(0, len(spans), 256)
    )
