"""Unlabelled brackets: a sentence a line, with as many or as few of its phrases in parentheses as are known."""

from __future__ import annotations

from collections.abc import Iterator

from scfg_mpi.corpus.text import Sentence
from scfg_mpi.corpus.tokens import split_words
from scfg_mpi.corpus.tree import CLOSE, ROOT, Event, Tree
from scfg_mpi.errors import warn
from scfg_mpi.formats.lines import Lines
from scfg_mpi.formats.trees.layout import check_size, unbalanced


def bracket_sentences(lines: Lines, name: str) -> Iterator[Sentence]:
    for number, line in lines:
        check_size(line, name, number)
        words: list[str] = []
        starts, brackets = [], []
        for token in split_words(line.replace("(", " ( ").replace(")", " ) ")):
            if token == "(":
                starts.append(len(words))
            elif token != ")":
                words.append(token)
            elif starts:
                brackets.append((starts.pop(), len(words)))
            else:
                raise unbalanced(name, number, "has a ')' too many")
        if starts:
            raise unbalanced(name, number, f"lacks {len(starts)} ')' at the end of its line")
        if words or brackets:
            yield Sentence(number, words, None, brackets)


def unlabelled_trees(lines: Lines, name: str) -> Iterator[tuple[int, Tree]]:
    """The sentences as trees, for the commands that need trees. Each comes with the number of its line."""
    cause = "read as unlabelled brackets: there are no labels, so every label and tag is X"
    warn(f"{name}: {cause}; use --format trees if the first word in each bracket is its label")
    for sentence in bracket_sentences(lines, name):
        opens, closes = [0] * len(sentence.words), [0] * len(sentence.words)
        for start, end in sentence.brackets:
            if start < end:
                opens[start] += 1
                closes[end - 1] += 1
        events: list[Event] = [(ROOT, None)]
        for left, word, right in zip(opens, sentence.words, closes, strict=True):
            events += [*[("X", None)] * left, ("X", word), *[CLOSE] * right]
        yield sentence.line, Tree.from_events([*events, CLOSE])
