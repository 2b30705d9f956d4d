"""The built-in grammar of stems and loops.

Every structure whose pairs are canonical, and whose hairpins have three bases or more, has exactly one derivation.
"""

from __future__ import annotations

from itertools import product

from scfg_mpi.corpus.structure import NUCLEOTIDES
from scfg_mpi.grammar.rna.base import BaseGrammar, BaseRule

CANONICAL_PAIRS = ("AU", "UA", "CG", "GC", "GU", "UG")

# An unpaired base is x at the left end of a rule and y at the right, and ( ) is a pair.
SHAPES = {
    "RNA": ["Outer"],
    "Outer": ["x Outer", "Stem Outer", ""],  # This is the part of the sequence that no pair encloses.
    "Stem": ["( Inner )"],
    "Inner": ["( Inner )", "x Hairpin y", "x Interior y", "x LeftBulge", "RightBulge y", "Multiloop"],
    "Hairpin": ["x Hairpin", "x"],
    "Interior": ["x Interior y", "x LeftBulge", "RightBulge y", "Stem"],
    "LeftBulge": ["x LeftBulge", "Stem"],
    "RightBulge": ["RightBulge y", "Stem"],
    "Multiloop": ["x Multiloop", "Stem Branches"],
    "Branches": ["x Branches", "Stem Branches", "LastBranch"],
    "LastBranch": ["LastBranch y", "Stem"],
}


def stems_and_loops() -> BaseGrammar:
    """The shapes of one parent are equally likely, and so are the bases of one shape."""
    weights: dict[BaseRule, float] = {}
    for parent, shapes in SHAPES.items():
        for items in map(str.split, shapes):
            children, paired = tuple(item for item in items if item in SHAPES), "(" in items
            unpaired = product(NUCLEOTIDES if "x" in items else [""], NUCLEOTIDES if "y" in items else [""])
            ends = [tuple(pair) for pair in CANONICAL_PAIRS] if paired else list(unpaired)
            weights |= {BaseRule(parent, children, first, last, paired): 1 / len(ends) for first, last in ends}
    return BaseGrammar(weights)
