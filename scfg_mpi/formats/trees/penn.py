"""Trees in the style of the Penn Treebank."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial
from typing import NamedTuple, cast

from scfg_mpi.corpus.text import Sentence
from scfg_mpi.corpus.tree import ROOT, Phrase, Tree
from scfg_mpi.errors import counted, warn
from scfg_mpi.formats.lines import Lines
from scfg_mpi.formats.trees import cleaning
from scfg_mpi.formats.trees.cleaning import Span
from scfg_mpi.formats.trees.layout import COMMENT, ROOT_LABELS, Layout
from scfg_mpi.formats.trees.steps import CLOSE, EMPTY_LEAF, LEAF, LEFT_OUT, OPEN, steps_of

UNUSUAL_LABELS = cleaning.SPECIAL_LABELS | {""}
_as_phrase = partial(tuple.__new__, Phrase)  # This is `Phrase._make` without a call to Python for each phrase.


class Cleaning(Enum):
    """How much of what is not the sentence's phrase structure is removed from a tree."""

    NONE = auto()  # The tree stays as written, which is how EVALB sees it.
    LIGHT = auto()  # Metadata, unmarked empty elements and binarisation go, and a wrapping bracket is named TOP.
    FULL = auto()  # Function tags and -NONE- nodes go too.


class _Parts(NamedTuple):
    """One tree. Its phrases are in preorder, and a word with no tag has None."""

    line: int
    words: list[str]
    tags: list[str | None]
    labels: list[str]
    spans: list[Span]


def tree_sentences(lines: Lines, name: str) -> Iterator[Sentence]:
    """The cleaned trees as sentences, with a labelled bracket for every phrase."""
    for line, words, tags, labels, spans in _Reader(name, Cleaning.FULL).trees(lines):
        if None in tags:
            tags = [tag or word for tag, word in zip(tags, words, strict=True)]
        yield Sentence(line, words, cast(list[str], tags), spans, 1.0, labels)


def penn_trees(lines: Lines, name: str, level: Cleaning) -> Iterator[tuple[int, Tree]]:
    """Each tree, with the line where it begins."""
    for line, words, tags, labels, spans in _Reader(name, level).trees(lines):
        phrases, ends = [], [len(words) + 1]  # `ends` has the end of each phrase around the present one.
        for label, (start, end) in zip(labels, spans, strict=True):
            while ends[-1] <= start:
                ends.pop()
            phrases.append((label, start, end, len(ends) - 1))
            ends.append(end)
        yield line, Tree(tuple(words), tuple(tags), tuple(map(_as_phrase, phrases)))


@dataclass
class _Evidence:
    """Whether any block of a file's lines has passed a test so far. Each block is tested at most once."""

    test: Callable[[str], object]
    is_found: bool = False
    last_block: str = ""

    def __call__(self, block: str) -> bool:
        if not self.is_found and block is not self.last_block:
            self.is_found, self.last_block = bool(self.test(block)), block
        return self.is_found


class _Reader:
    """Reads the trees of one file, and warns at its end of what was removed or supplied."""

    def __init__(self, name: str, level: Cleaning) -> None:
        self.name, self.level, self.layout = name, level, Layout(name)
        self.removed: Counter[str] = Counter()
        self.words = self.untagged_words = self.missing_labels = self.spliced_nodes = 0
        self.is_binarised = _Evidence(cleaning.is_binarised)
        self.has_unmarked_style = _Evidence(cleaning.UNMARKED_STYLE.search)

    def trees(self, lines: Lines) -> Iterator[_Parts]:
        is_cleaned = self.level is Cleaning.FULL
        for line, text in self.layout.texts(lines):
            _, words, tags, labels, spans = tree = _Parts(line, [], [], [], [])
            stack: list[tuple[str, int, int]] = []  # Each open bracket has its label, first word and phrase number.
            for step, label, word in steps_of(text):
                if step == LEAF:
                    words.append(word)
                    tags.append(label)
                elif step == OPEN:
                    stack.append((label, len(words), len(labels)))
                    labels.append(word if is_cleaned else label)
                    spans.append((0, 0))
                elif step == CLOSE and stack:
                    label, start, phrase = stack.pop()
                    end = len(words)
                    if end > start and tags[start] and stack and label not in UNUSUAL_LABELS:  # Nearly all are so.
                        spans[phrase] = start, end
                        continue
                    if end == start and stack:  # It held only empty elements.
                        del labels[phrase:], spans[phrase:]
                        continue
                    is_tag = self._close(tree, label, start, phrase, [entry[0] for entry in stack[-2:]])
                    if not stack and not is_tag:
                        yield self._finished(tree)
                        _, words, tags, labels, spans = tree = _Parts(line, [], [], [], [])
                elif step == EMPTY_LEAF:
                    if not is_cleaned:
                        words.append(word)
                        tags.append(label)
                elif step == LEFT_OUT:
                    self.removed[word] += 1
                elif not stack:
                    if not COMMENT.match(word) or word not in text.rpartition("\n")[2]:
                        raise self.layout.stray_word(word)
                    break
                elif word[0] == "*" and stack[-1][0] != "-NONE-" and self._is_trace(word):
                    self.removed["unmarked empty element"] += 1
                else:
                    words.append(word)
                    tags.append(None)
            if words:  # These are tagged words with no bracket around them.
                yield tree
        self._report()

    def _close(self, tree: _Parts, label: str, start: int, phrase: int, ancestors: list[str]) -> bool:
        """Make a bracket a tag or a phrase, or remove it. Return whether it held just one word with no tag.

        `ancestors` has the labels of the two nearest brackets around it, the outer one first.
        """
        _, words, tags, labels, spans = tree
        end = len(words)
        is_tag = end == start + 1 and bool(label) and tags[start] is None
        is_suspect = is_tag or label in cleaning.SPECIAL_LABELS
        if end == start or (is_suspect and self._is_removed(label, words[start] if is_tag else "", ancestors)):
            del words[start:], tags[start:], labels[phrase:], spans[phrase:]
        elif is_tag:
            tags[start] = cleaning.clean_tag(label) if self.level is Cleaning.FULL else label
            del labels[phrase:], spans[phrase:]
        else:
            spans[phrase] = start, end
            if ancestors and not label:
                labels[phrase] = "X"
                self.missing_labels += 1
        return is_tag

    def _is_trace(self, word: str) -> bool:
        return self.level is not Cleaning.NONE and bool(cleaning.TRACE.fullmatch(word))

    def _is_removed(self, label: str, word: str, ancestors: list[str]) -> bool:
        if label == "-NONE-" or self.level is Cleaning.NONE:
            return self.level is Cleaning.FULL
        if cleaning.is_metadata(label, word, ancestors):
            self.removed[f"{label} node"] += 1
            return True
        is_empty = cleaning.is_empty_element(label, word, ancestors[-1] if ancestors else "")
        if is_empty is None:
            is_empty = self.has_unmarked_style(self.layout.block)
        if is_empty:
            self.removed["unmarked empty element"] += 1
        return is_empty

    def _finished(self, tree: _Parts) -> _Parts:
        self.words += len(tree.tags)
        self.untagged_words += tree.tags.count(None)
        if self.level is Cleaning.NONE:
            return tree
        if self.is_binarised(self.layout.block):
            tree.labels[:], tree.spans[:], spliced = cleaning.unbinarised(tree.labels, tree.spans)
            self.spliced_nodes += spliced
            cleaning.split_joined_tags(tree.tags, tree.labels, tree.spans)
        if tree.labels and tree.labels[0] in ROOT_LABELS:
            tree.labels[0] = ROOT
        return tree

    def _report(self) -> None:
        name = self.name
        if self.removed:
            warn(f"{name}: removed " + ", ".join(counted(n, what) for what, n in sorted(self.removed.items())))
        if self.spliced_nodes:
            warn(f"{name}: the trees are binarised; spliced out {counted(self.spliced_nodes, 'node')} that this added")
        if 0 < self.untagged_words < self.words / 2 and self.level is Cleaning.FULL:
            words = counted(self.untagged_words, "word")
            warn(f"{name}: {words} with no tag, or several under one, each read as a token")
        if self.missing_labels:
            warn(f"{name}: read as labelled trees, with X for {counted(self.missing_labels, 'missing label')}")
