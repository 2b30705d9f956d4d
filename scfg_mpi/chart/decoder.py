"""What a family of models gives the parser: span posteriors, the likeliest trees, and its own choice of a tree."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from scfg_mpi.arrays import Floats, Ints
from scfg_mpi.chart.mbr import minimum_risk_tree
from scfg_mpi.chart.spans import SpanPosteriors, average
from scfg_mpi.corpus.batch import Batch

Steps = list[str | None]
"""A tree without its words, in preorder: a label opens a phrase, "" closes one, and None stands for the next token.

So (S (NP she) (VP sleeps)) is ["S", "NP", None, "", "VP", None, "", ""].
"""


class ScoredTree(NamedTuple):
    log_probability: float  # of the derivation and the sentence together
    steps: Steps


class TreeReader:
    """Reads the trees of `native/best_derivations.hpp`, whose steps are numbers."""

    def __init__(self, labels: Sequence[str]) -> None:
        self._steps = np.array([*labels, None, ""], object)  # A word is the step -2, and a phrase closes with -1.

    def trees(self, arrays: tuple[Floats, Ints, Ints]) -> list[ScoredTree]:
        """One sentence's trees, from their scores, the places where their steps end, and all their steps."""
        scores, ends, numbers = arrays
        steps, bounds = self._steps[numbers].tolist(), pairwise([0, *ends.tolist()])
        return [
            ScoredTree(score, steps[start:end]) for score, (start, end) in zip(scores.tolist(), bounds, strict=True)
        ]


class Decoder(ABC):
    """A model, laid out for parsing. Several threads may use one at once.

    Each method takes a batch whose tokens number the model's terminals, none of them unknown, and gives one result
    for each sentence, in order. No tree may cross a sentence's brackets. A sentence with no parse gets None.
    The first batch has no sentences, so that whatever is set up on first use can refuse the model before any output.
    """

    methods: tuple[str, ...] = ("viterbi", "mbr")
    """The names that `trees` takes. The first is used when the user names none."""

    binary_trees: bool = True
    """Whether every tree over T tokens has T - 1 spans of two or more. If not, MBR charges for each bracket."""

    prunes: bool = True
    """Whether the `threshold` that the model's `decoder` hook was given has any effect."""

    @abstractmethod
    def posteriors(self, batch: Batch) -> list[SpanPosteriors | None]:
        """Each sentence's span posteriors."""

    @abstractmethod
    def best(self, batch: Batch, count: int) -> list[list[ScoredTree]]:
        """Each sentence's `count` likeliest derivations, the best first, or as many as it has."""

    def viterbi(self, batch: Batch) -> list[Steps | None]:
        """Each sentence's likeliest derivation."""
        return [trees[0].steps if trees else None for trees in self.best(batch, 1)]

    def trees(self, batch: Batch, method: str) -> list[Steps | None]:
        """One tree for each sentence, by one of `methods`. A decoder with a method of its own extends this."""
        if method == "viterbi":
            return self.viterbi(batch)
        return [minimum_risk_tree(spans, self.binary_trees) if spans else None for spans in self.posteriors(batch)]

    def combine(self, members: Sequence[Decoder]) -> Decoder:
        """The decoder of an ensemble. The first member is asked, and the others may be of other families."""
        return AveragingDecoder(members)


class FallbackDecoder(Decoder):
    """A base for a decoder that does some of the work itself and leaves the rest to another, made when first needed.

    The other is usually that of the rule list: `lambda: RuleDecoder(model.as_rules(), threshold)`.
    """

    prunes = False

    def __init__(self, make_fallback: Callable[[], Decoder]) -> None:
        self._make_fallback = make_fallback

    @cached_property
    def fallback(self) -> Decoder:
        return self._make_fallback()

    def posteriors(self, batch: Batch) -> list[SpanPosteriors | None]:
        return self.fallback.posteriors(batch)

    def best(self, batch: Batch, count: int) -> list[list[ScoredTree]]:
        return self.fallback.best(batch, count)


class AveragingDecoder(Decoder):
    """Parses with the mean of the span posteriors of those members that have a parse.

    The likeliest derivations are those of the equal mixture, in which a derivation begins by choosing a member.
    """

    methods: tuple[str, ...] = ("mbr", "viterbi")

    def __init__(self, members: Sequence[Decoder]) -> None:
        self.members = tuple(members)
        self.binary_trees = all(member.binary_trees for member in members)
        self.prunes = any(member.prunes for member in members)

    def posteriors(self, batch: Batch) -> list[SpanPosteriors | None]:
        by_sentence = zip(*(member.posteriors(batch) for member in self.members), strict=True)
        return [average(list(filter(None, found))) if any(found) else None for found in by_sentence]

    def best(self, batch: Batch, count: int) -> list[list[ScoredTree]]:
        choice = -math.log(len(self.members))
        merged = []
        for lists in zip(*(member.best(batch, count) for member in self.members), strict=True):
            trees = [ScoredTree(score + choice, steps) for trees in lists for score, steps in trees]
            merged.append(sorted(trees, key=lambda tree: -tree.log_probability)[:count])
        return merged
