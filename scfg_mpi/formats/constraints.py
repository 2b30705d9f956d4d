"""Files of constraints on training: `forbid`, `fix` and `own`."""

from __future__ import annotations

import re
from typing import NamedTuple

from scfg_mpi.errors import InputError
from scfg_mpi.formats.grammars.arrows import ARROW, QUOTED
from scfg_mpi.formats.grammars.spelling import NUMBER, malformed, number_of
from scfg_mpi.formats.lines import read_lines
from scfg_mpi.formats.source import PathLike, name_of
from scfg_mpi.grammar.model import Terminal

TOKEN = re.compile(rf"{QUOTED}(?!\S)|#.*|\S+")
PROBABILITY = re.compile(rf"[\[(:]?({NUMBER})[\])]?")
EXPECTED = "`forbid A -> B C`, `fix A -> B C 0.5` or `own a b c`"


class Constraint(NamedTuple):
    """Rules like `parent -> children` have this probability. For `own`, parent is None and the child a terminal."""

    place: str
    parent: str | None
    children: tuple[str, ...]
    probability: float


def read_constraints(path: PathLike, encoding: str | None = None) -> list[Constraint]:
    constraints: list[Constraint] = []
    for line, text in read_lines(path, encoding):
        place = f"{name_of(path)}:{line}"
        verb, *words = [_name(token) for token in TOKEN.findall(text) if token[0] != "#"] or [""]
        if verb == "own" and words:
            constraints += [Constraint(place, None, (Terminal(word),), 1.0) for word in words]
        elif verb in ("forbid", "fix") and len(words) > 1 and re.fullmatch(ARROW, words[1]):
            probability = 0.0
            if verb == "fix":
                if not (given := PROBABILITY.fullmatch(words.pop())):
                    raise malformed("a probability at the end of `fix`", text, place)
                probability = number_of(given[1], place)
            groups: list[list[str]] = [[]]
            for word in words[2:]:
                groups.append([]) if word == "|" and not isinstance(word, Terminal) else groups[-1].append(word)
            constraints += [Constraint(place, words[0], tuple(children), probability) for children in groups]
        elif verb:
            raise malformed(EXPECTED, text, place)
    if not constraints:
        raise InputError("the file holds no constraint", f"write lines such as {EXPECTED}", name_of(path))
    return constraints


def _name(token: str) -> str:
    return Terminal(token[1:-1].replace(" ", "\xa0")) if len(token) > 2 and re.fullmatch(QUOTED, token) else token
