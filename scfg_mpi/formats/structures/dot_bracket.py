"""A structure written with one character for each base: dot-bracket, WUSS, or a constraint as RNAfold takes it."""

from __future__ import annotations

import re
import string

import numpy as np

from scfg_mpi.corpus.structure import PAIRED, UNKNOWN, UNPAIRED, Pair, Structure
from scfg_mpi.errors import InputError, quote

MARKS = r"[-.,:_~?|()\[\]{}<>A-Za-z]"
# Of two kinds of bracket that cross, the later one here is the pseudoknot.
BRACKETS = ["()", "<>", "[]", "{}", *(letter + letter.lower() for letter in string.ascii_uppercase)]


def read_dot_bracket(text: str, place: str) -> Structure:
    """A `?` is a base of which nothing is known, and any other mark that is no bracket is an unpaired base.

    A line with `x` (unpaired) or `|` (paired with some base) is a constraint, in which a dot means nothing is known.
    """
    if wrong := re.sub(MARKS, "", text):
        raise InputError(f"a structure cannot hold {quote(wrong[0])}", "write pairs as ( ) and the rest as dots", place)
    used = set(text)
    meanings = {"?": UNKNOWN}
    if is_constraint := "|" in used or ("x" in used and "X" not in used):
        meanings |= {".": UNKNOWN, "|": PAIRED}
        used.discard("x")
    marks = np.full(128, UNPAIRED)
    marks[list(map(ord, meanings))] = list(meanings.values())
    levels = [_matched(text, brackets, place) for brackets in filter(used.intersection, BRACKETS)]
    return Structure.from_levels(levels, marks[np.frombuffer(text.encode(), np.uint8)], is_constraint)


def _matched(text: str, brackets: str, place: str) -> list[Pair]:
    if text.count(brackets[0]) == text.count(brackets[1]):
        starts, pairs = [], []
        for found in re.finditer(f"[{re.escape(brackets)}]", text):
            if found[0] == brackets[0]:
                starts.append(found.start())
            elif starts:
                pairs.append((starts.pop(), found.start()))
        if not starts:
            return pairs
    raise InputError(f"unbalanced {brackets} in the structure of this sequence", "give each base one partner", place)
