"""Penn-style trees, and unlabelled brackets."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain, starmap
from operator import itemgetter
from typing import cast

from scfg_mpi import limits
from scfg_mpi.corpus.text import Sentence
from scfg_mpi.corpus.tokens import is_punctuation, split_words
from scfg_mpi.corpus.tree import ROOT, Phrase, Tree, category
from scfg_mpi.errors import InputError, counted, warn
from scfg_mpi.formats.layout import COMMENT, ROOTS, Layout, unbalanced
from scfg_mpi.formats.lines import Lines

# A word may hold any space but the ASCII ones, though not at its ends.
WORD = re.compile(r"\)|[^\s)]++(?:[^\S \t\n\r\f\v]++[^\s)]++)*+")
METADATA = frozenset({"CODE", "META", "METADATA"})
SPECIAL = METADATA | {"ID", "VERSION", "-NONE-"}
UNUSUAL = SPECIAL | {""}
TRACE = re.compile(r"\*(T|ICH|CL|OP|U|NOT|RNR|PPA|0|\?|(?i:pro|con|exp|arb))\*([-=]\d+)*|\*-\d+")
SILENT = re.compile(r"0|\*([\w+]+\*([-=]\d+)*)?")
SILENT_HOST = re.compile(r"W?H?(NP|PP|ADJP|ADVP|QP)|C|P|CP|IP|TO|VB|MD|(BE|HV|DO)[PD]?I?|CONJ")

OPEN, CLOSE, LEAF, BARE, EMPTY = range(5)  # EMPTY stands in a bracket that has only its label
Step = tuple[int, str, str]  # one of those five, a label and a word
Parts = tuple[int, list[str], list[str | None], list[tuple[str, int, int, int]]]  # line, words, tags, phrases
CLOSING = (CLOSE, "", "")


def steps_of(text: str) -> Iterator[Step]:
    first, *pieces = map(str.strip, text.split("("))
    return chain.from_iterable([_words(first), *map(_steps, pieces)])


@lru_cache(1 << 15)
def _steps(piece: str) -> tuple[Step, ...]:
    """The steps from one opening bracket to the next. Treebanks repeat these pieces, hence the cache."""
    inside, close, after = piece.partition(")")
    label, *rest = inside.split(None, 1) or [""]
    if label.endswith("##"):  # morphological features, as in NC##g=m|n=s##
        label = label.partition("##")[0] or label
    word = rest[0] if rest else ""
    if close and word and word[0] not in "*0" and " " not in word and word.isprintable() and label not in SPECIAL:
        return (LEAF, label, word), *_words(after)
    if close and label and not word:
        lone = (BARE, "", label) if len(inside) == 1 and is_punctuation(label) else (EMPTY, "", "")  # (,) is a word
        return (OPEN, label, ""), lone, CLOSING, *_words(after)
    return (OPEN, label, ""), *_words(word + close + after)


@lru_cache(1 << 10)
def _words(text: str) -> tuple[Step, ...]:
    return tuple([CLOSING if word == ")" else (BARE, "", word) for word in WORD.findall(text)])


def read_treebank(lines: Lines, name: str, clean: bool = True) -> Iterator[tuple[int, Tree]]:
    """Each tree with the line where it began. An outer bracket that only wraps is labelled TOP.

    Metadata nodes always go. Cleaning also removes -NONE- nodes and strips function tags.
    """
    for line, words, tags, phrases in _trees(lines, name, clean):
        phrases.sort(key=itemgetter(1, 3))  # preorder
        named = ((_name(label, depth == 0, clean), start, end, depth) for label, start, end, depth in phrases)
        yield line, Tree(tuple(words), tuple(tags), tuple(starmap(Phrase, named)))


def tree_sentences(lines: Lines, name: str) -> Iterator[Sentence]:
    for line, words, tags, phrases in _trees(lines, name, clean=True):
        named = [tag or word for tag, word in zip(tags, words, strict=True)] if None in tags else cast(list[str], tags)
        yield Sentence(line, words, named, [(start, end) for _, start, end, _ in phrases if end - start > 1])


def _trees(lines: Lines, name: str, clean: bool) -> Iterator[Parts]:
    words: list[str] = []
    tags: list[str | None] = []
    phrases: list[tuple[str, int, int, int]] = []  # in the order that they close
    stack: list[tuple[str, int]] = []  # label, first word
    layout, unlabelled, untagged, total = Layout(name), 0, 0, 0
    for began, text in layout.texts(lines):
        _check_size(text, name, began)
        for step, label, word in steps_of(text):
            if step == LEAF:
                words.append(word)
                tags.append(label)
            elif step == OPEN:
                stack.append((label, len(words)))
            elif step == CLOSE and stack:
                label, start = stack.pop()
                end = len(words)
                if end > start and tags[start] and stack and label not in UNUSUAL:  # as nearly all are
                    phrases.append((label, start, end, len(stack)))
                    continue
                is_tag = end == start + 1 and bool(label) and tags[start] is None
                if end > start and _drops(label, words[start] if is_tag else "", stack, clean, layout):
                    del words[start:], tags[start:]
                    while phrases and phrases[-1][1] >= start:
                        phrases.pop()
                elif is_tag:
                    tags[start] = label
                elif end > start:
                    phrases.append((label, start, end, len(stack)))
                    unlabelled += bool(stack and not label)
                if not stack and not is_tag:
                    untagged, total = untagged + tags.count(None), total + len(tags)
                    yield began, words, tags, phrases
                    words, tags, phrases = [], [], []
            elif not stack:
                if not COMMENT.match(word) or word not in text.rpartition("\n")[2]:
                    raise layout.stray(word)
                break
            elif step == EMPTY:
                layout.removed["wordless bracket"] += 1
            elif word[0] == "*" and stack[-1][0] != "-NONE-" and TRACE.fullmatch(word):
                layout.removed["unmarked empty element"] += 1
            else:
                words.append(word)
                tags.append(None)
        if words:  # tagged words with no bracket around them
            yield began, words, tags, []
            words, tags = [], []
    if 0 < untagged < total / 2:
        warn(f"{name}: {counted(untagged, 'word')} with no tag, or several under one, each read as a token")
    if unlabelled:
        warn(f"{name}: read as labelled trees, with X for {counted(unlabelled, 'missing label')}")


def _drops(label: str, word: str, above: list[tuple[str, int]], clean: bool, layout: Layout) -> bool:
    """Whether a node is no part of the sentence. Deeper in a tree, ID is a symbol like any other."""
    if label == "-NONE-":
        return clean
    if label in METADATA or (label in ("ID", "VERSION") and len(above) < 2 and _is_identifier(word, above)):
        layout.removed[f"{label} node"] += 1
    elif SILENT.fullmatch(word) and SILENT_HOST.fullmatch(category(label)):
        layout.removed["unmarked empty element"] += 1
    else:
        return False
    return True


def _is_identifier(word: str, above: list[tuple[str, int]]) -> bool:
    return not above or above[0][0] in ROOTS or bool(re.search(r"\d[,.]|[-_,.]\d", word))


@lru_cache(1 << 12)
def _name(label: str, outermost: bool, clean: bool) -> str:
    if outermost and label in ROOTS:
        return ROOT
    return (category(label).split("|")[0] if clean else label) or label or "X"


def _check_size(text: str, name: str, line: int) -> None:
    if len(text) > limits.BRACKETS and text.count("(") > limits.BRACKETS:
        cause = f"over {limits.BRACKETS:,} brackets in one tree or on one line"
        raise InputError(cause, "begin each sentence on a line of its own", f"{name}:{line}")


def bracket_sentences(lines: Lines, name: str) -> Iterator[Sentence]:
    """A sentence a line, with as many or as few unlabelled brackets as it likes."""
    for number, line in lines:
        _check_size(line, name, number)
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
