"""RNA bases and secondary structures. Bases are counted from 0, and a pair is (i, j) with i < j."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from scfg_mpi import limits
from scfg_mpi.arrays import Floats, Ints

Pair = tuple[int, int]

# The annotation of a sentence with a structure. It has one column, with a row for each base: its partner, or a mark.
PAIRS = "pairs"
UNPAIRED = -1
UNKNOWN = -2  # The base may be paired or not.
PAIRED = -3  # The base has a partner, but it is not said which.
KNOTTED = -4  # The base is in a pseudoknot: its pair crosses others, which no context-free grammar can derive.

NUCLEOTIDES = "ACGU"
_IUPAC = "A=A C=C G=G U=U T=U R=AG Y=CU S=CG W=AU K=GU M=AC B=CGU D=AGU H=ACU V=ACG N=ACGU X=ACGU"
# Each letter stands for a set of nucleotides, written as a number with the bits A = 1, C = 2, G = 4 and U = 8.
BASE_SETS = {
    letter: sum(1 << NUCLEOTIDES.index(nucleotide) for nucleotide in entry[2:])
    for case in (str.upper, str.lower)
    for entry in _IUPAC.split()
    for letter in case(entry[0])
}


@dataclass(frozen=True, eq=False)
class Structure:
    """What is known of the pairs of one sequence."""

    partners: Ints  # int32 [bases]: each base's partner, or one of the marks above. These pairs never cross.
    knots: tuple[Pair, ...] = ()  # These are the pairs of the bases that are marked KNOTTED.
    is_constraint: bool = False  # A constraint says outright which bases are unpaired.

    @classmethod
    def from_levels(cls, levels: Iterable[Sequence[Pair]], marks: Ints, is_constraint: bool = False) -> Structure:
        """From lists of pairs, in order of precedence, and a mark for every other base.

        A pair is a pseudoknot if it crosses one that was kept from an earlier list.
        """
        partners, knots = marks.astype(np.int32), []
        for level in filter(len, levels):
            loops = _loops(partners)
            for i, j in level:
                if loops[i] == loops[j]:
                    partners[i], partners[j] = j, i
                else:
                    partners[i] = partners[j] = KNOTTED
                    knots.append((i, j))
        return cls(partners, tuple(knots), is_constraint)

    @classmethod
    def from_pairs(cls, pairs: Sequence[Pair], length: int) -> Structure:
        """From pairs that may cross. As few as possible are taken to be pseudoknots."""
        tangled = _crossing(pairs)
        kept = heaviest_nested(sorted(tangled), np.ones(len(tangled)))
        levels = [[pair for pair in pairs if pair not in tangled] + kept, sorted(tangled.difference(kept))]
        return cls.from_levels(levels, np.full(length, UNPAIRED))

    @property
    def pairs(self) -> list[Pair]:
        """Every pair, pseudoknots included."""
        return [*pairs_of(self.partners), *self.knots]

    def as_constraint(self) -> Ints:
        """The partners that folding must obey. As in RNAfold, a base that is merely not shown paired is left free."""
        free = (self.partners == KNOTTED) | ((self.partners == UNPAIRED) & (not self.is_constraint))
        return np.where(free, UNKNOWN, self.partners).astype(np.int32)

    def of_columns(self, kept: Sequence[bool]) -> Structure:
        """The structure of one row of an alignment, without its gaps. A pair with a gap on one side is no pair."""
        places = (np.cumsum(kept) - 1).tolist()
        levels = [
            [(places[i], places[j]) for i, j in level if kept[i] and kept[j]]
            for level in (pairs_of(self.partners), self.knots)
        ]
        marks = np.where((self.partners >= 0) | (self.partners == KNOTTED), UNPAIRED, self.partners)[np.array(kept)]
        nested = Structure.from_levels(levels[:1], marks)
        knots = tuple(levels[1])
        nested.partners[np.array(knots, int).ravel()] = KNOTTED
        return replace(nested, knots=knots, is_constraint=self.is_constraint)


def pairs_of(partners: Ints) -> list[Pair]:
    openers = np.flatnonzero(partners > np.arange(len(partners)))
    return list(zip(openers.tolist(), partners[openers].tolist(), strict=True))


def dot_bracket(pairs: Iterable[Pair], length: int) -> str:
    """The usual notation for pairs that do not cross, such as `((...))`."""
    marks = ["."] * length
    for i, j in pairs:
        marks[i], marks[j] = "()"
    return "".join(marks)


def heaviest_nested(pairs: Sequence[Pair] | Ints, gains: Floats) -> list[Pair]:
    """The pairs of greatest total gain among which none crosses another or shares a base. `pairs` must be sorted.

    This is the recurrence of Nussinov and Jacobson (1980), over just the bases that some pair names.
    """
    bases, ends = np.unique(np.asarray(pairs, int).ravel(), return_inverse=True)
    size = len(bases)
    limits.require_memory(8.0 * size**2, "untangling these base pairs", "cut the sequence into domains")
    choices: list[list[tuple[int, float]]] = [[] for _ in range(size)]
    for (i, k), gain in zip(ends.reshape(-1, 2).tolist(), gains.tolist(), strict=True):
        choices[i].append((k, gain))
    best = np.zeros((size + 1, size + 1))  # best[i, j] is the greatest gain among the bases from i up to but not j.
    for i in reversed(range(size)):
        best[i, i + 1 :] = best[i + 1, i + 1 :]
        for k, gain in choices[i]:
            np.maximum(best[i, k + 1 :], gain + best[i + 1, k] + best[k + 1, k + 1 :], out=best[i, k + 1 :])
    found, spans = [], [(0, size)]
    while spans:
        i, j = spans.pop()
        if i >= j:
            continue
        if best[i, j] == best[i + 1, j]:
            spans.append((i + 1, j))
            continue
        k = next(k for k, gain in choices[i] if k < j and gain + best[i + 1, k] + best[k + 1, j] == best[i, j])
        found.append((int(bases[i]), int(bases[k])))
        spans += [(k + 1, j), (i + 1, k)]
    return found


def _loops(partners: Ints) -> list[int]:
    """For each base, where the innermost pair around it begins. Two free bases can pair only if that is the same."""
    around, loops = [-1], []
    for base, partner in enumerate(partners.tolist()):
        if partner > base:
            around.append(base)
        loops.append(around[-1])
        if 0 <= partner < base:
            around.pop()
    return loops


def _crossing(pairs: Sequence[Pair]) -> set[Pair]:
    """The pairs that cross another."""
    unclosed: list[Pair] = []
    found: set[Pair] = set()
    for base, pair in sorted((end, each) for each in pairs for end in each):
        if base == pair[0]:
            unclosed.append(pair)
        elif unclosed[-1] == pair:
            unclosed.pop()
        else:
            found.update(unclosed[unclosed.index(pair) :])
            unclosed.remove(pair)
    return found
