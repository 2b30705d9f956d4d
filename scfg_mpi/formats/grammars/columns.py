"""The formats whose rules begin with their weight: Johnson's, Eisner's and Edinburgh's."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from scfg_mpi.formats.grammars.spelling import Row, WrittenRule, is_arrow, is_number, malformed, unquoted
from scfg_mpi.grammar.model import Terminal

LISP_TOKEN = re.compile(r'"(?:[^"\\]|\\.){0,9000}+"|;.*|[()]|[^\s()]+')


def johnson_rules(rows: Sequence[Row], name: str) -> Iterator[WrittenRule]:
    """`[weight [pseudo-count]] parent --> children`. Among rules with weights, a missing one is 1."""
    table = [(line, text, text.split()) for line, text in rows]
    missing = "" if all(is_arrow("".join(words[1:2])) for _, _, words in table) else "1"
    for line, text, words in table:
        arrow = next((at for at, word in enumerate(words[:4]) if at and is_arrow(word)), 0)
        if not arrow or not all(map(is_number, numbers := words[: arrow - 1])):
            raise malformed("[weight [pseudo-count]] parent --> children", text, f"{name}:{line}")
        yield WrittenRule(line, words[arrow - 1], words[arrow + 1 :], *(numbers or [missing]))


def eisner_rules(rows: Sequence[Row], name: str) -> Iterator[WrittenRule]:
    """`weight parent children`. A # begins a comment, unless it is the first child or has rules."""
    table = [(line, text, text.split()) for line, text in rows]
    symbol = "#" if any(words[1:2] == ["#"] for _, _, words in table) else None
    for line, text, words in table:
        if len(words) < 2 or not is_number(words[0]):
            raise malformed("a weight, a parent and its children", text, f"{name}:{line}")
        end = next((at for at, word in enumerate(words) if at > 2 and word[0] == "#" and word != symbol), None)
        yield WrittenRule(line, words[1], words[2:end], words[0])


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
                is_string = len(token) > 2 and token[0] == token[-1] == '"'
                words.append(str(unquoted(re.sub(r"\\(.)", r"\1", token))) if is_string else token)
            elif len(words) in (3, 4) and is_number(words[0]):
                children = words[2:] if len(words) == 4 else [Terminal(words[2])]
                yield WrittenRule(began[0], words[1], list(children), words[0])
                words = None
            else:
                raise malformed(expected, began[1], place)
    if words is not None:
        raise malformed(expected, began[1], f"{name}:{began[0]}")
