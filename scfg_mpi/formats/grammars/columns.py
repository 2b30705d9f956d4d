"""The formats whose rules begin with their weight: Johnson's, Eisner's and Edinburgh's."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from scfg_mpi.formats.grammars.arrows import ARROW, Row
from scfg_mpi.formats.grammars.spelling import WrittenRule, is_number, malformed, number_of
from scfg_mpi.grammar.model import Terminal

LISP_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*"|;.*|[()]|[^\s()]+')


def johnson_rules(rows: Sequence[Row], name: str) -> Iterator[WrittenRule]:
    """`[weight [pseudo-count]] parent --> children`; a missing weight is 1."""
    for line, text in rows:
        words, place = text.split(), f"{name}:{line}"
        arrow = next((i for i, word in enumerate(words[:4]) if i and re.fullmatch(ARROW, word)), 0)
        if not arrow or not all(map(is_number, words[: arrow - 1])):
            raise malformed("[weight [pseudo-count]] parent --> children", text, place)
        weight = number_of(words[0], place) if arrow > 1 else 1.0
        pseudo_count = number_of(words[1], place, signed=True) if arrow > 2 else 0.0
        yield WrittenRule(line, words[arrow - 1], words[arrow + 1 :], weight, pseudo_count)


def eisner_rules(rows: Sequence[Row], name: str) -> Iterator[WrittenRule]:
    """`weight parent children`. A # begins a comment, unless it is an only child or has rules."""
    table = [(line, text, text.split()) for line, text in rows]
    hash_is_symbol = any(words[1:2] == ["#"] for _, _, words in table)
    for line, text, words in table:
        if len(words) < 2 or not is_number(words[0]):
            raise malformed("a weight, a parent and its children", text, f"{name}:{line}")
        end = next(
            (i for i, word in enumerate(words) if i > 2 and word[0] == "#" and not (hash_is_symbol and word == "#")),
            None,
        )
        yield WrittenRule(line, words[1], words[2:end], number_of(words[0], f"{name}:{line}"))


def edinburgh_rules(rows: Sequence[Row], name: str) -> Iterator[WrittenRule]:
    """`(weight parent left right)` and `(weight parent terminal)`, in Lisp's syntax."""
    expected = "(weight parent child child) or (weight parent terminal)"
    words: list[str] | None = None
    began = rows[0]
    for row in rows:
        for token in LISP_TOKEN.findall(row[1]):
            if token[0] == ";":
                break
            if words is None:
                began = row
            place = f"{name}:{began[0]}"
            if (token == "(") != (words is None):
                raise malformed(expected, began[1], place)
            if words is None:
                words = []
            elif token != ")":
                words.append(
                    re.sub(r"\\(.)", r"\1", token[1:-1]) if len(token) > 2 and token[0] == token[-1] == '"' else token
                )
            elif len(words) in (3, 4) and is_number(words[0]):
                children = words[2:] if len(words) == 4 else [Terminal(words[2])]
                yield WrittenRule(began[0], words[1], list(children), number_of(words[0], place))
                words = None
            else:
                raise malformed(expected, began[1], place)
    if words is not None:
        raise malformed(expected, began[1], f"{name}:{began[0]}")
