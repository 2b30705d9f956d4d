"""Rules of any length without their probabilities, and their division into binary ones."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from scfg_mpi.arrays import Ints, offsets_of, rows_of
from scfg_mpi.chart.binary import NONE


class Binarized(NamedTuple):
    """The user's rules keep their numbers. The rules after them each define one new symbol, with probability one."""

    parent: Ints
    left: Ints
    right: Ints
    terminal: Ints
    new_symbols: int


@dataclass(frozen=True, eq=False)
class RuleShapes:
    """Rule r is `parents[r] -> children[offsets[r]:offsets[r + 1]]`. Terminal m is the child `-1 - m`."""

    size: int  # of the set of symbols
    parents: Ints
    children: Ints
    offsets: Ints

    def __len__(self) -> int:
        return len(self.parents)

    def right_side(self, rule: int) -> list[int]:
        return self.children[self.offsets[rule] : self.offsets[rule + 1]].tolist()

    def ends(self) -> tuple[Ints, Ints]:
        """Each rule's first and last child, which for an empty rule mean nothing."""
        padded = np.append(self.children, 0)
        return padded[self.offsets[:-1]], padded[self.offsets[1:] - 1]

    @cached_property
    def lexicon(self) -> tuple[Ints, Ints]:
        """The rules that emit a single word, as a ragged array with a row for each terminal.

        A terminal that also stands inside some longer rule has none here.
        """
        single = np.repeat(np.diff(self.offsets) == 1, np.diff(self.offsets))
        alone = single & (self.children < 0) & ~np.isin(self.children, self.children[~single])
        rules, words = rows_of(self.offsets)[alone], -1 - self.children[alone]
        return rules[np.argsort(words, kind="stable")], offsets_of(np.bincount(words))

    @cached_property
    def outside_lexicon(self) -> Ints:
        """All the other rules."""
        return np.setdiff1d(np.arange(len(self)), self.lexicon[0])

    @cached_property
    def emitters(self) -> Ints:
        """The parents of the rules in the `lexicon`."""
        return np.unique(self.parents[self.lexicon[0]])

    @cached_property
    def binarized(self) -> Binarized:
        """A -> B C D becomes A -> [B C] D, where rules that begin alike share [B C]; a terminal there gets a symbol."""
        lengths, (first, last) = np.diff(self.offsets), self.ends()
        left = np.where((lengths > 0) & (first >= 0), first, NONE)
        right = np.where(lengths > 1, last, NONE)
        terminal = np.where((lengths == 1) & (first < 0), -1 - first, NONE)
        new: dict[tuple[int, int, int], int] = {}

        def symbol(left: int, right: int, terminal: int) -> int:
            return new.setdefault((left, right, terminal), self.size + len(new))

        for rule in np.flatnonzero((lengths > 2) | ((lengths == 2) & ((first < 0) | (last < 0)))).tolist():
            begun, *middle, right[rule] = (c if c >= 0 else symbol(NONE, NONE, -1 - c) for c in self.right_side(rule))
            for child in middle:
                begun = symbol(begun, child, NONE)
            left[rule] = begun
        added = np.array([(name, *key) for key, name in new.items()], np.int32).reshape(-1, 4).T
        parent, left, right, terminal = np.hstack([np.array([self.parents, left, right, terminal], np.int32), added])
        return Binarized(parent, left, right, terminal, len(new))
