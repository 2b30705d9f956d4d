"""The text of a tree as a series of steps: open a bracket, read a word, close a bracket."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import chain

from scfg_mpi.corpus.tokens import is_punctuation
from scfg_mpi.formats.trees.cleaning import SPECIAL_LABELS, clean_label, clean_tag

# A step is (OPEN, label, cleaned label), (LEAF, tag, word), (WORD, "", word), (CLOSE, "", "")
# or (LEFT_OUT, "", what it was).
# LEAF is short for OPEN, WORD and CLOSE, where nothing needs cleaning.
# EMPTY_LEAF is a LEAF whose tag is -NONE-.
OPEN, CLOSE, LEAF, EMPTY_LEAF, WORD, LEFT_OUT = range(6)
Step = tuple[int, str, str]
CLOSE_STEP = (CLOSE, "", "")
MOST_CACHED_PIECES = 1 << 16

# A word may contain any space but the ASCII ones, though not at its ends.
WORD_OR_CLOSE = re.compile(r"\)|[^\s)]+(?:[^\S \t\n\r\f\v]+[^\s)]+)*")
PROBABILITY = re.compile(r"p=[-+.\de]+")  # NLTK prints this in parentheses after a parser's tree.


def steps_of(text: str) -> Iterator[Step]:
    if _steps.cache_info().currsize > MOST_CACHED_PIECES:  # Emptying a plain cache is cheaper than an LRU's upkeep.
        _steps.cache_clear()
    pieces = map(str.strip, text.split("("))
    return chain.from_iterable([_words(next(pieces)), *map(_steps, pieces)])


@cache
def _steps(piece: str) -> tuple[Step, ...]:
    """The steps from one opening bracket to the next. Treebanks repeat these pieces, hence the cache."""
    inside, close, after = piece.partition(")")
    label, _, word = inside.partition(" ")
    if close and word.isalpha() and _is_plain_tag(label):  # Most pieces are such a leaf, so it is tried first.
        return (LEAF, label, word), *_words(after)
    label, *rest = inside.split(None, 1) or [""]
    if label.endswith("##"):  # These are morphological features, as in NC##g=m|n=s##.
        label = label.partition("##")[0] or label
    word = rest[0] if rest else ""
    if close and word and " " not in word and word.isprintable():
        if word != "0" and word[0] != "*" and _is_plain_tag(label):
            return (LEAF, label, word), *_words(after)
        if label == "-NONE-":
            return (EMPTY_LEAF, label, word), *_words(after)
    if close and PROBABILITY.fullmatch(inside):
        return (LEFT_OUT, "", "printed score"), *_words(after)
    opening = (OPEN, label, clean_label(label))
    if close and label and not word:
        is_word = len(inside) == 1 and is_punctuation(label)  # Some treebanks write (,) for a comma.
        return opening, (WORD, "", label) if is_word else (LEFT_OUT, "", "wordless bracket"), CLOSE_STEP, *_words(after)
    return opening, *_words(word + close + after)


@lru_cache(1 << 10)
def _is_plain_tag(label: str) -> bool:
    """Whether a tag is one word that needs no cleaning."""
    is_one_word = label.split() == [label] and not label.endswith("##")
    return is_one_word and label not in SPECIAL_LABELS and clean_tag(label) == label


@lru_cache(1 << 10)
def _words(text: str) -> tuple[Step, ...]:
    return tuple([CLOSE_STEP if word == ")" else (WORD, "", word) for word in WORD_OR_CLOSE.findall(text)])
