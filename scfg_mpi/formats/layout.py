"""What a treebank file holds around its trees: comments, headers, markup, columns and margins."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice

from scfg_mpi import limits
from scfg_mpi.corpus.tokens import escape_parentheses
from scfg_mpi.errors import InputError, counted, quote, warn
from scfg_mpi.formats.lines import Lines

BATCH = 1000  # lines
ROOTS = frozenset({"", "TOP", "ROOT", "VROOT", "S1"})
COMMENT = re.compile(r"\s*+(#|%|;|//|\*x\*|/~?\*|<)")
COMMENT_AFTER = re.compile(r"\)\s*+[#%;*/<]")
MARGIN = re.compile(r"\n(?![ \t])")
MARKUP = re.compile(r"(?:<[^<>]*+>\s*+)++(?=\()")
PIECE_OF_TREE = re.compile(r"\([^\s()]++ [^\s()]++\) ?[()]")
FIRST_COLUMN = re.compile(r"(?:[^()\t]++\t\s*+|[^\s()\d]*+\d[^\s()]*+\s++)(?=\()")
LAST_COLUMN = re.compile(r"\s++[-+.]*+\d[^\s()]*+")
LEMMA = re.compile(r"(\([^\s()]++ ([^\s()]++)) ([^\s()]++)(?=\))")
# A parenthesis as a word under a tag that says so, as its own tag, and in the German tag $(.
UNESCAPED = re.compile(
    r"\((?=[-LRP$()])((?:-?[LR]RB-?|PUNCT?|PONCT|PU|PAREN|\$\() [()](?=\))|\( \((?=\))|\) \)(?=\))|\$\((?= ))"
)


def trimmed(line: str) -> tuple[str, bool]:
    """A line on which a tree may begin, without markup and other columns; and whether it had such a column."""
    text = line.strip()
    if markup := MARKUP.match(text):
        text = text[markup.end() :]
    start = first.end() if (first := FIRST_COLUMN.match(text)) and not COMMENT.match(text) else 0
    end = len(text)
    if (after := text.rfind(")") + 1) and LAST_COLUMN.fullmatch(text, after):
        end = after
    if end - start < len(text) and text[start] + text[end - 1] == "()" and not _depth(text):
        return text[start:end], True
    return text, False


def escaped(text: str) -> str:
    """With the parentheses that are plainly words or tags spelt -LRB- and -RRB-."""
    return UNESCAPED.sub(lambda found: "(" + escape_parentheses(found[1]), text)


def has_lemmas(lines: Sequence[str]) -> bool:
    """Some treebanks have (tag word lemma) for every leaf, which shows in pairs that are one word twice."""
    sample = " ".join(line[:1000] for line in lines[:30])
    same = [word.lower() == lemma.lower() for _, word, lemma in LEMMA.findall(sample)]
    if len(same) < 3 or sum(same) < len(same) / 5 or len(set(sample.split())) < 20:
        return False
    return len(same) > 4 * len(re.findall(r"\([^\s()]++ [^\s()*]++\)", sample))


def unbalanced(name: str, began: int, what: str) -> InputError:
    remedy = "mend its brackets, or use --format text if they are not structure"
    return InputError(f"unbalanced brackets: the tree that begins here {what}", remedy, f"{name}:{began}")


def _depth(text: str) -> int:
    return text.count("(") - text.count(")")


class Layout:
    """Finds the trees of one file, and keeps count of what is left out."""

    def __init__(self, name: str) -> None:
        self.name, self.in_block = name, False
        self.began, self.margin = 0, 0  # of the last tree that was indented no more than the one before
        self.trees, self.first_flush = 0, 0  # the first tree with an inner bracket at the margin
        self.first_header, self.headers, self.columns = 0, 0, 0
        self.removed: Counter[str] = Counter()

    def texts(self, lines: Lines) -> Iterator[tuple[int, str]]:
        """Each run of lines that closes all its brackets, with the number of the first."""
        parts: list[str] = []
        depth = began = size = 0
        for number, line in self._runs(lines):
            if not depth:
                line, began, size = self._between_trees(number, line), number, 0
            elif line[:1] != " ":
                line = self._at_margin(number, line, parts[0])
            if line:
                parts.append(line)
                depth += _depth(line)
                size += len(line)
                if depth <= 0:
                    if depth:
                        raise unbalanced(self.name, self.began or number, f"has a ')' too many on line {number}")
                    yield began, "\n".join(parts)
                    parts.clear()
                elif size > limits.LINE_CHARACTERS:
                    raise unbalanced(self.name, began, f"is not closed within {limits.LINE_CHARACTERS:,} characters")
        if depth:
            raise unbalanced(self.name, began, f"lacks {depth} ')' at the end of the file")
        self._report()

    def stray(self, word: str) -> InputError:
        return unbalanced(self.name, self.began, f"has {quote(word or ')')} outside its brackets")

    def _runs(self, lines: Lines) -> Lines:
        """The lines, escaped and without lemmas. For speed, a tree that is indented in the usual way comes as one."""
        lemmas = None
        while batch := list(islice(lines, BATCH)):
            numbers, texts = zip(*batch, strict=True)
            if lemmas is None and (lemmas := has_lemmas(texts)):
                warn(f"{self.name}: the leaves are read as (tag word lemma), and the lemmas left out")
            text, at = escaped("\n".join(texts)), 0
            for run in MARGIN.split(LEMMA.sub(r"\1", text) if lemmas else text):
                first, size = run.partition("\n")[0], run.count("\n") + 1
                if size == 1 or (run[0] == "(" and _depth(first) > 0 == _depth(run) and not COMMENT_AFTER.search(run)):
                    yield numbers[at], run
                else:
                    yield from zip(numbers[at : at + size], run.split("\n"), strict=True)
                at += size

    def _between_trees(self, number: int, line: str) -> str:
        """What there is of a tree on this line."""
        margin = len(line) - len(line.lstrip())
        if self.in_block or line.startswith(("/*", "/~*"), margin):
            *comment, line = re.split(r"\*~?/", line, maxsplit=1)
            self.in_block = not comment
        text, had_column = trimmed(line)
        if self.in_block or not text or COMMENT.match(text):
            return ""
        if re.match(r"\(<[TL] ", text):
            raise InputError("these are CCGbank's derivations", "convert them to Penn style", f"{self.name}:{number}")
        prose = text[0] not in "()" or re.match(r"\([^\s()]*+\) ?\w", text)  # (c) 1995
        if prose and not (PIECE_OF_TREE.search(text) or (self.trees and "))" in text)):
            self.first_header, self.headers = self.first_header or number, self.headers + 1
            return ""
        if text[0] != ")" and (not self.trees or margin <= self.margin or not _depth(text)):
            self.began, self.margin = number, margin
        self.trees += 1
        self.columns += had_column
        return text

    def _at_margin(self, number: int, line: str, first: str) -> str:
        """A line at the margin goes on with the open tree, unless it is a comment or plainly begins the next."""
        if re.match(r"(#|;;|%%|//)\s*+[^\s()]", line):
            return ""
        if opening := re.match(r"\(\s*+([^\s()]*+)\s*+(\(?)", line):
            root = re.split(r"[\s()]", first[1:100].lstrip())[0]
            unusual = self.trees > 3 and self.first_flush in (0, self.trees)
            if opening[1] == root and ((root in ROOTS and (root or opening[2])) or unusual):
                raise unbalanced(self.name, self.began, f"is not closed where the next one begins, on line {number}")
            self.first_flush = self.first_flush or self.trees
        return line

    def _report(self) -> None:
        if self.in_block:
            raise InputError("a comment that begins with /* never ends", "close it with */", self.name)
        if self.headers:
            warn(f"{self.name}:{self.first_header}: left out {counted(self.headers, 'line')} of text outside any tree")
        if self.columns:
            warn(f"{self.name}: left out the column beside {counted(self.columns, 'tree')}; use --counts for counts")
        if self.removed:
            warn(f"{self.name}: removed " + ", ".join(counted(n, what) for what, n in sorted(self.removed.items())))
