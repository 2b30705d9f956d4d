"""Penn-style trees, and unlabelled brackets."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cache

from scfg_mpi.corpus.text import Sentence
from scfg_mpi.corpus.tree import ROOT, Phrase, Tree, category
from scfg_mpi.errors import InputError, counted, quote, warn
from scfg_mpi.formats.lines import Lines

# A name may hold any space but the ASCII ones, though not at its ends.
NAME = r"[^\s()]+(?:[^\S \t\n\r\f\v]+[^\s()]+)*"
STEP = re.compile(rf"\(\s*([^\s()]+)\s+({NAME})\s*\)|(\))|(\()\s*([^\s()]*)|({NAME})")
BRACKET_TOKEN = re.compile(rf"[()]|{NAME}")
COMMENT = re.compile(r"\s*(#|%|;|//|\*x\*|<|/~?\*)")
METADATA = frozenset({"ID", "CODE", "META", "METADATA"})
ROOTS = frozenset({"", "TOP", "ROOT", "VROOT", "S1"})
TRACE = re.compile(r"\*(T|ICH|CL|OP|U|NOT|RNR|PPA|\?|(?i:pro|con|exp|arb))\*([-=]\d+)*|\*-\d+")
SILENT_HOST = re.compile(r"W?H?(NP|PP|ADJP|ADVP|QP)|C|P|CP|IP|TO|VB|MD|BE|HV|DO|CONJ")


def read_treebank(lines: Lines, name: str, clean: bool = True) -> Iterator[tuple[int, Tree]]:
    """Each tree with the line where it began. An outer bracket that only wraps is labelled TOP.

    Metadata nodes always go. Cleaning also removes -NONE- nodes and strips function tags.
    """
    words: list[str] = []
    tags: list[str | None] = []
    phrases: list[Phrase] = []
    stack: list[tuple[int, str, int]] = []  # place in phrases, label, first word
    began, unmarked, unlabelled = 0, 0, False
    outside = _Outside(name)
    for number, line in lines:
        if not stack:
            if outside.takes(number, line):
                continue
        elif line[:1] == "(" and _begins_tree(line, stack[0][1]):
            raise _unbalanced(name, began, f"is not closed where the next one begins, on line {number}")
        for tag, word, close, opening, label, bare in STEP.findall(line):
            if word:
                if not stack and not words:
                    began = number
                if tag in METADATA or (clean and tag == "-NONE-"):
                    pass
                elif word[0] in "*0" and tag != "-NONE-" and _is_silent(tag, word):
                    unmarked += 1
                else:
                    words.append(word)
                    tags.append(tag)
            elif close:
                if not stack:
                    raise _unbalanced(name, began or number, f"has a ')' too many on line {number}")
                index, label, start = stack.pop()
                if label in METADATA or start == len(words):
                    del phrases[index:], words[start:], tags[start:]
                elif index == len(phrases) - 1 and start == len(words) - 1 and tags[-1] is None:
                    phrases.pop()  # a tag and its word, on separate lines
                    tags[-1] = label
                    if clean and label == "-NONE-":
                        del words[-1], tags[-1]
                else:
                    label = _name(label, not stack, clean)
                    phrases[index] = Phrase(label, start, len(words), len(stack))
                if not stack:
                    yield began, Tree(tuple(words), tuple(tags), tuple(phrases))
                    words, tags, phrases = [], [], []
            elif opening:
                if not stack:
                    began = number
                stack.append((len(phrases), label, len(words)))
                phrases.append(_OPEN)
            elif not stack:
                if COMMENT.match(bare):
                    break
                raise _unbalanced(name, began or number, f"is followed by {quote(bare)} on line {number}")
            elif unlabelled:  # the label stands on the line after its bracket
                stack[-1] = (stack[-1][0], bare, stack[-1][2])
            else:
                words.append(bare)
                tags.append(None)
            unlabelled = bool(opening) and not label
        if words and not stack:  # tagged words with no bracket around them
            yield began, Tree(tuple(words), tuple(tags), ())
            words, tags = [], []
    if stack:
        raise _unbalanced(name, began, f"lacks {len(stack)} ')' at the end of the file")
    outside.report()
    if unmarked:
        warn(f"{name}: removed {counted(unmarked, 'empty element')} not marked -NONE-, such as *T* or 0 under C")


_OPEN = Phrase("", 0, 0, 0)


@cache
def _name(label: str, outermost: bool, clean: bool) -> str:
    if outermost and label in ROOTS:
        return ROOT
    return (category(label).split("|")[0] if clean else label) or label or "X"


def _is_silent(tag: str, word: str) -> bool:
    return bool(TRACE.fullmatch(word) or (word in ("*", "0") and SILENT_HOST.fullmatch(category(tag))))


def _begins_tree(line: str, root: str) -> bool:
    opening = re.match(r"\(\s*([^\s()]*)\s*\(", line)
    return opening is not None and opening[1] == root and root in ROOTS


def _unbalanced(name: str, began: int, what: str) -> InputError:
    remedy = "mend its brackets, or use --format text if they are not structure"
    return InputError(f"unbalanced brackets: the tree that begins here {what}", remedy, f"{name}:{began}")


class _Outside:
    """The lines between trees: comments, comment blocks and headers."""

    def __init__(self, name: str) -> None:
        self.name, self.in_block, self.seen_tree = name, False, False
        self.headers: list[int] = []

    def takes(self, number: int, line: str) -> bool:
        line = line.strip()
        if self.in_block or line.startswith(("/*", "/~*")):
            self.in_block = not line.endswith(("*/", "*~/"))
        elif line.startswith(("(", ")")) or (
            self.seen_tree and re.search(r"\(.*\(|\)\)", line) and not COMMENT.match(line)
        ):
            self.seen_tree = True
            return False
        elif line and not COMMENT.match(line):
            if re.search(r"\([^\s()]+ \(.*\)\)", line):
                return False
            self.headers.append(number)
        return True

    def report(self) -> None:
        if self.in_block:
            raise InputError("a comment that begins with /* never ends", "close it with */", self.name)
        if self.headers:
            warn(
                f"{self.name}:{self.headers[0]}: left out {counted(len(self.headers), 'line')} of text outside any tree"
            )


def tree_sentences(lines: Lines, name: str) -> Iterator[Sentence]:
    for line, tree in read_treebank(lines, name):
        tags = [tag or word for tag, word in zip(tree.tags, tree.words, strict=True)]
        yield Sentence(line, tree.words, tags, [phrase[1:3] for phrase in tree.phrases])


def bracket_sentences(lines: Lines, name: str) -> Iterator[Sentence]:
    """A sentence a line, with as many or as few unlabelled brackets as it likes."""
    for number, line in lines:
        words: list[str] = []
        starts, brackets = [], []
        for token in BRACKET_TOKEN.findall(line):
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
