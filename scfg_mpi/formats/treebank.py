"""Penn-style trees, and unlabelled brackets."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain, starmap

from scfg_mpi.corpus.text import Sentence
from scfg_mpi.corpus.tokens import escape_parentheses, split_words
from scfg_mpi.corpus.tree import ROOT, Phrase, Tree, category
from scfg_mpi.errors import InputError, counted, quote, warn
from scfg_mpi.formats.lines import Lines

# A word may hold any space but the ASCII ones, though not at its ends.
WORD = re.compile(r"\)|[^\s)]++(?:[^\S \t\n\r\f\v]++[^\s)]++)*+")
COMMENT = re.compile(r"\s*+(#|%|;|//|\*x\*|/~?\*|<)")
MARKUP = re.compile(r"(?:<[^<>]*+>\s*+)++(?=\()")
PIECE_OF_TREE = re.compile(r"\([^\s()]++ [^\s()]++\) ?[()]")
UNESCAPED = re.compile(r"(\((?:-?[LR]RB-?|PUNCT?|PU|PAREN) )([()])(?=\))")
ROOTS = frozenset({"", "TOP", "ROOT", "VROOT", "S1"})
METADATA = frozenset({"CODE", "META", "METADATA"})
SPECIAL = METADATA | {"ID", "-NONE-"}
TRACE = re.compile(r"\*(T|ICH|CL|OP|U|NOT|RNR|PPA|0|\?|(?i:pro|con|exp|arb))\*([-=]\d+)*|\*-\d+")
SILENT = re.compile(r"0|\*([\w+]+\*([-=]\d+)*)?")
SILENT_HOST = re.compile(r"W?H?(NP|PP|ADJP|ADVP|QP)|C|P|CP|IP|TO|VB|MD|BE|HV|DO|CONJ")

OPEN, CLOSE, LEAF, BARE = range(4)
Step = tuple[int, str, str]  # one of those four, a label and a word
Parts = tuple[int, list[str], list[str | None], list[tuple[str, int, int, int]]]  # line, words, tags, phrases


def steps_of(line: str) -> Iterator[Step]:
    return chain.from_iterable(map(_steps, line.replace("(", "\0(").split("\0")))


@lru_cache(1 << 15)
def _steps(piece: str) -> tuple[Step, ...]:
    """The steps from one opening bracket to the next. Treebanks repeat these pieces, hence the cache."""
    steps: list[Step] = []
    if piece[:1] == "(":
        inside, close, after = piece[1:].partition(")")
        label, *rest = inside.split(None, 1) or [""]
        if close and rest and label not in SPECIAL and rest[0].isalnum() and rest[0] != "0":
            steps, piece = [(LEAF, label, rest[0])], after
        else:
            steps, piece = [(OPEN, label, "")], "".join(rest) + close + after
    return (*steps, *[(CLOSE, "", "") if word == ")" else (BARE, "", word) for word in WORD.findall(piece)])


def read_treebank(lines: Lines, name: str, clean: bool = True) -> Iterator[tuple[int, Tree]]:
    """Each tree with the line where it began. An outer bracket that only wraps is labelled TOP.

    Metadata nodes always go. Cleaning also removes -NONE- nodes and strips function tags.
    """
    for line, words, tags, phrases in _trees(lines, name, clean):
        named = ((_name(label, depth == 0, clean), start, end, depth) for label, start, end, depth in phrases)
        yield line, Tree(tuple(words), tuple(tags), tuple(starmap(Phrase, named)))


def tree_sentences(lines: Lines, name: str) -> Iterator[Sentence]:
    for line, words, tags, phrases in _trees(lines, name, clean=True):
        named = [tag or word for tag, word in zip(tags, words, strict=True)]
        yield Sentence(line, words, named, [(start, end) for _, start, end, _ in phrases if end - start > 1])


def _trees(lines: Lines, name: str, clean: bool) -> Iterator[Parts]:
    words: list[str] = []
    tags: list[str | None] = []
    phrases: list[tuple[str, int, int, int]] = []
    stack: list[tuple[int, str, int]] = []  # place in phrases, label, first word
    layout, began = _Layout(name), 0
    for number, line in lines:
        if not stack:
            line, began = layout.between_trees(number, line), number
        elif line[:1] != " ":
            line = layout.inside_tree(number, line, stack[0][1])
        if " ))" in line or " ()" in line:
            line = UNESCAPED.sub(lambda found: found[1] + escape_parentheses(found[2]), line)
        for step, label, word in steps_of(line):
            if step == LEAF:
                words.append(word)
                tags.append(label)
            elif step == OPEN:
                stack.append((len(phrases), label, len(words)))
                phrases.append(("", 0, 0, 0))
            elif not stack:
                if step == CLOSE or not COMMENT.match(word):
                    raise layout.stray(number, word)
                break
            elif step == CLOSE:
                index, label, start = stack.pop()
                size = len(words) - start
                if size == 1 and label and tags[-1] is None:  # a tag and its word
                    phrases.pop()
                    tags[-1] = label
                    if (label in SPECIAL or words[-1][0] in "*0") and layout.drops(label, words[-1], stack, clean):
                        del words[-1], tags[-1]
                    continue
                if not size or (label in SPECIAL and layout.drops(label, "", stack, clean)):
                    del phrases[index:], words[start:], tags[start:]
                else:
                    phrases[index] = (label, start, start + size, len(stack))
                    if not label and stack:
                        layout.unlabelled += 1
                if not stack:
                    yield began, words, tags, phrases
                    words, tags, phrases, began = [], [], [], number
            elif stack[-1] == (len(phrases) - 1, "", len(words)):  # the label stands on the line after its bracket
                stack[-1] = (len(phrases) - 1, word, len(words))
            else:
                words.append(word)
                tags.append(None)
        if words and not stack:  # tagged words with no bracket around them
            yield began, words, tags, []
            words, tags = [], []
    if stack:
        raise _unbalanced(name, began, f"lacks {len(stack)} ')' at the end of the file")
    layout.report()


@lru_cache(1 << 12)
def _name(label: str, outermost: bool, clean: bool) -> str:
    if outermost and label in ROOTS:
        return ROOT
    return (category(label).split("|")[0] if clean else label) or label or "X"


def _unbalanced(name: str, began: int, what: str) -> InputError:
    remedy = "mend its brackets, or use --format text if they are not structure"
    return InputError(f"unbalanced brackets: the tree that begins here {what}", remedy, f"{name}:{began}")


class _Layout:
    """What a file holds besides its trees' words: comments, headers, metadata, and margins that show a fault."""

    def __init__(self, name: str) -> None:
        self.name, self.in_block = name, False
        self.began, self.margin = 0, 0  # of the last tree that was indented no more than the one before
        self.trees, self.first_flush = 0, 0  # the first tree with an inner bracket at the margin
        self.first_header, self.headers, self.unlabelled = 0, 0, 0
        self.removed: Counter[str] = Counter()

    def between_trees(self, number: int, line: str) -> str:
        """What there is of a tree on this line."""
        text = line.strip()
        margin = len(line) - len(line.lstrip())
        if self.in_block or text.startswith(("/*", "/~*")):
            *comment, text = re.split(r"\*~?/\s*", text, maxsplit=1)
            self.in_block = not comment
        if markup := MARKUP.match(text):
            text = text[markup.end() :]
        if self.in_block or not text or COMMENT.match(text):
            return ""
        prose = text[0] not in "()" or re.match(r"\([^\s()]*+\) ?\w", text)  # (c) 1995
        if prose and not (PIECE_OF_TREE.search(text) or (self.trees and "))" in text)):
            self.first_header, self.headers = self.first_header or number, self.headers + 1
            return ""
        if text[0] != ")" and (not self.trees or margin <= self.margin or text.count("(") == text.count(")")):
            self.began, self.margin = number, margin
        self.trees += 1
        return text

    def inside_tree(self, number: int, line: str, root: str) -> str:
        """A line at the margin goes on with the open tree, unless it is a comment or plainly begins the next."""
        if re.match(r"(#|;;|%%|//)\s*+[^\s()]", line):
            return ""
        if opening := re.match(r"\(\s*+([^\s()]*+)\s*+(\(?)", line):
            unusual = self.trees > 3 and self.first_flush in (0, self.trees)
            if opening[1] == root and ((root in ROOTS and (root or opening[2])) or unusual):
                raise _unbalanced(self.name, self.began, f"is not closed where the next one begins, on line {number}")
            self.first_flush = self.first_flush or self.trees
        return line

    def drops(self, label: str, word: str, above: list[tuple[int, str, int]], clean: bool) -> bool:
        """Whether a node is no part of the sentence. Deeper in a tree, ID is a symbol like any other."""
        if label == "-NONE-":
            return clean
        outermost = not above or (len(above) == 1 and (above[0][1] in ROOTS or re.search(r"\d[,.]|[-_,.]\d", word)))
        if label in METADATA or (label == "ID" and outermost):
            self.removed[f"{label} node"] += 1
        elif TRACE.fullmatch(word) or (SILENT.fullmatch(word) and SILENT_HOST.fullmatch(category(label))):
            self.removed["unmarked empty element"] += 1
        else:
            return False
        return True

    def stray(self, number: int, word: str) -> InputError:
        what = f"{quote(word)} outside its brackets" if word else "a ')' too many"
        return _unbalanced(self.name, self.began or number, f"has {what} on line {number}")

    def report(self) -> None:
        if self.in_block:
            raise InputError("a comment that begins with /* never ends", "close it with */", self.name)
        if self.headers:
            warn(f"{self.name}:{self.first_header}: left out {counted(self.headers, 'line')} of text outside any tree")
        if self.removed:
            warn(f"{self.name}: removed " + ", ".join(counted(n, what) for what, n in sorted(self.removed.items())))
        if self.unlabelled:
            warn(f"{self.name}: read as labelled trees, with X for {counted(self.unlabelled, 'missing label')}")


def bracket_sentences(lines: Lines, name: str) -> Iterator[Sentence]:
    """A sentence a line, with as many or as few unlabelled brackets as it likes."""
    for number, line in lines:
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
                raise _unbalanced(name, number, "has a ')' too many")
        if starts:
            raise _unbalanced(name, number, f"lacks {len(starts)} ')' at the end of its line")
        if words or brackets:
            yield Sentence(number, words, None, brackets)
