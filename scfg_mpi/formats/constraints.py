"""Files of constraints on training: `forbid`, `fix` and `own`."""

from __future__ import annotations

import re
from typing import NamedTuple

from scfg_mpi.errors import InputError
from scfg_mpi.formats.grammars.spelling import (
    ARROW,
    NUMBER,
    QUOTED,
    is_arrow,
    is_quoted,
    malformed,
    number_of,
    unquoted,
)
from scfg_mpi.formats.lines import read_lines
from scfg_mpi.formats.source import PathLike, name_of
from scfg_mpi.grammar.model import Terminal

TOKEN = re.compile(rf"{QUOTED}(?!\S)|#.*|{ARROW}|(?:(?!{ARROW})\S)+")
PROBABILITY = re.compile(rf"[\[(:]?({NUMBER})[\])]?")
EXPECTED = "`forbid A -> B C`, `fix A -> B C 0.5` or `own a b c`"


class Constraint(NamedTuple):
    """Rules like `parent -> children` have this probability. For `own`, parent is None and the child a terminal."""

    place: str
    parent: str | None
    children: tuple[str, ...]
    probability: float


def read_constraints(path: PathLike, encoding: str | None = None) -> list[Constraint]:
    name, constraints = name_of(path), []
    for line, text in read_lines(path, encoding):
        if words := [unquoted(word) if is_quoted(word) else word for word in TOKEN.findall(text) if word[0] != "#"]:
            constraints += _constraints(words[0].lower(), words[1:], text, f"{name}:{line}")
    if not constraints:
        raise InputError("the file holds no constraint", f"write lines such as {EXPECTED}", name)
    return constraints


def _constraints(verb: str, words: list[str], text: str, place: str) -> list[Constraint]:
    if verb == "own" and words:
        return [Constraint(place, None, (Terminal(word),), 1.0) for word in words]
    if verb not in ("forbid", "fix") or len(words) < 2 or not is_arrow(words[1]):
        raise malformed(EXPECTED, text, place)
    given = PROBABILITY.fullmatch(words.pop() if verb == "fix" else "0")
    if not given or (probability := number_of(given[1], place)) > 1:
        raise malformed("a probability, from 0 to 1, at the end of `fix`", text, place)
    alternatives: list[list[str]] = [[]]
    for word in words[2:]:
        if word == "|" and not isinstance(word, Terminal):
            alternatives.append([])
        else:
            alternatives[-1].append(word)
    return [Constraint(place, words[0], tuple(children), probability) for children in alternatives]
