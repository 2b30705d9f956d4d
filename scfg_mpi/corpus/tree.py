"""Labelled trees, kept flat so that no depth needs recursion."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import accumulate
from typing import NamedTuple

from scfg_mpi.corpus.tokens import escape_parentheses

ROOT = "TOP"
CLOSE = ("", None)
PHRASE_LABEL = re.compile(r"(WH?)?(NP|PP|ADJP|ADVP|QP)|[VICAD]P|S(BARQ?|INV|Q)?|PRT|PRN|INTJ|FRAG|UCP|NML|CONJP")

Event = tuple[str | None, str | None]
"""A step through a tree: (label, None) opens a phrase, CLOSE ends one, (tag or None, word) is a leaf."""


class Phrase(NamedTuple):
    label: str
    start: int
    end: int
    depth: int


@dataclass(frozen=True)
class Tree:
    """Words, the tag over each (None for a bare word), and the phrases above those, in preorder.

    `str(tree)` is one line in Penn style.
    """

    words: tuple[str, ...]
    tags: tuple[str | None, ...]
    phrases: tuple[Phrase, ...]

    @classmethod
    def from_events(cls, events: Iterable[Event]) -> Tree:
        """Build a tree. A phrase with nothing in it but one bare word becomes that word's tag."""
        words: list[str] = []
        tags: list[str | None] = []
        phrases: list[Phrase] = []
        stack: list[int] = []
        for label, word in events:
            if word is not None:
                words.append(word)
                tags.append(label)
            elif label:
                phrases.append(Phrase(label, len(words), 0, len(stack)))
                stack.append(len(phrases) - 1)
            else:
                index = stack.pop()
                name, start, _, depth = phrases[index]
                if index == len(phrases) - 1 and start == len(words) - 1 and tags[-1] is None:
                    tags[-1] = phrases.pop().label
                else:
                    phrases[index] = Phrase(name, start, len(words), depth)
        return cls(tuple(words), tuple(tags), tuple(phrases))

    def events(self) -> Iterator[Event]:
        ends: list[int] = []
        at, leaves = 0, list(zip(self.tags, self.words, strict=True))
        for label, start, end, depth in (*self.phrases, Phrase("", len(self.words), 0, 0)):
            while len(ends) > depth:
                if at < (stop := ends.pop()):
                    yield from leaves[at:stop]
                at = stop
                yield CLOSE
            if at < start:
                yield from leaves[at:start]
            at = start
            if label:
                ends.append(end)
                yield label, None

    def without(self, gone: Sequence[bool]) -> Tree:
        """The tree without the words for which `gone` is true, and without the phrases that held only those."""
        if not any(gone):
            return self
        new_position = [0, *accumulate(int(not dropped) for dropped in gone)]
        kept = [i for i, dropped in enumerate(gone) if not dropped]
        phrases = (
            Phrase(label, new_position[start], new_position[end], depth) for label, start, end, depth in self.phrases
        )
        return Tree(
            tuple(self.words[i] for i in kept),
            tuple(self.tags[i] for i in kept),
            tuple(phrase for phrase in phrases if phrase.start < phrase.end),
        )

    def __str__(self) -> str:
        return "".join(map(_event_text, self.events()))[1:]

    def pretty(self) -> str:
        """The tree over several lines, indented, with runs of leaves kept together."""
        parts, depth, after_close = [], 0, False
        for label, word in self.events():
            indent = "\n" + "  " * min(depth, 60)
            if word is not None:
                parts.append((indent if after_close else " ") + penn_leaf(label, word))
            elif label:
                parts.append(f"{indent}({penn_name(label)}")
                depth += 1
            else:
                parts.append(")")
                depth -= 1
            after_close = (label, word) == CLOSE
        return "".join(parts)[1:]

    def bracketed(self) -> str:
        """The tree without labels, in the `brackets` format."""
        opens, closes = [0] * len(self.words), [0] * len(self.words)
        spans = {(start, end) for _, start, end, _ in self.phrases if end - start > 1}
        for start, end in spans | ({(0, len(self.words))} if self.words else set()):
            opens[start] += 1
            closes[end - 1] += 1
        return " ".join(
            "( " * left + escape_parentheses(word) + " )" * right
            for left, word, right in zip(opens, self.words, closes, strict=True)
        )

    def _repr_svg_(self) -> str:
        from scfg_mpi.corpus.drawing import draw  # Only notebooks and reports draw.

        return draw(self.events())


@lru_cache(maxsize=1 << 16)
def _event_text(event: Event) -> str:
    label, word = event
    return f" {penn_leaf(label, word)}" if word is not None else f" ({penn_name(label)}" if label else ")"


def penn_name(name: str) -> str:
    """A label or a word as it is written in a tree, where it can hold no parenthesis and no plain space."""
    return escape_parentheses(name).replace(" ", "\xa0")


def penn_leaf(tag: str | None, word: str) -> str:
    """A word under its tag, if any. A space follows a final backslash, or NLTK would take that for an escape."""
    word = penn_name(word) + " " * word.endswith("\\")
    return word if tag is None else f"({penn_name(tag)} {word})"


@cache
def category(label: str) -> str:
    """A label without function tags and indices: NP for NP-SBJ-1 and NP=2. -NONE- stays as it is."""
    return re.split("[-=]", label)[0] or label


def is_phrase_label(label: str) -> bool:
    """Whether treebanks commonly use this label, without its function tags, for phrases."""
    return bool(PHRASE_LABEL.fullmatch(category(label)))
