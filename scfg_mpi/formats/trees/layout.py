"""Finding the trees in a treebank file, among its comments, headers, markup and other columns."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import islice

from scfg_mpi import limits
from scfg_mpi.errors import InputError, counted, quote, warn
from scfg_mpi.formats.lines import Lines
from scfg_mpi.formats.trees.leaves import in_penn_style, styles_of

BLOCK_LINES = 1000
ROOT_LABELS = frozenset({"", "TOP", "ROOT", "VROOT", "S1"})
COMMENT = re.compile(r"\s*(#|%|;|//|\*x\*|/~?\*|<)")
# The lookahead takes the white space in one piece, which saves trying each shorter run of it.
COMMENT_AFTER_BRACKET = re.compile(r"\)(?=(\s*))\1[#%;*/<]")
UNINDENTED_LINE = re.compile(r"\n(?![ \t])")
MARKUP = re.compile(r"(?:<[^<>]*>\s*)+(?=\()")
PIECE_OF_TREE = re.compile(r"\([^\s()]+ [^\s()]+\) ?[()]")
FIRST_COLUMN = re.compile(r"(?:[^()\t]+\t\s*|[^\s()\d]*\d[^\s()]*\s+)(?=\()")
LAST_COLUMN = re.compile(r"\s+[-+.]*\d[^\s()]*")


def without_columns(line: str) -> tuple[str, bool]:
    """A line on which a tree may begin, without markup and other columns; and whether it had such a column."""
    text = line.strip()
    if text[:1] + text[-1:] == "()":
        return text, False
    if markup := MARKUP.match(text):
        text = text[markup.end() :]
    start = first.end() if (first := FIRST_COLUMN.match(text)) and not COMMENT.match(text) else 0
    end = len(text)
    if (after := text.rfind(")") + 1) and LAST_COLUMN.fullmatch(text, after):
        end = after
    if end - start < len(text) and text[start] + text[end - 1] == "()" and not _open_brackets(text):
        return text[start:end], True
    return text, False


def unbalanced(name: str, first_line: int, fault: str) -> InputError:
    remedy = "mend its brackets, or use --format text if they are not structure"
    return InputError(f"unbalanced brackets: the tree that begins here {fault}", remedy, f"{name}:{first_line}")


def check_size(text: str, name: str, line: int) -> None:
    if len(text) > limits.BRACKETS and text.count("(") > limits.BRACKETS:
        cause = f"over {limits.BRACKETS:,} brackets in one tree or on one line"
        raise InputError(cause, "begin each sentence on a line of its own", f"{name}:{line}")


def _open_brackets(text: str) -> int:
    return text.count("(") - text.count(")")


class Layout:
    """Finds the trees of one file, and warns of the text that it leaves out."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.block = ""  # These are the lines that are being read, as one text.
        self.trees = 0
        self.in_comment = False
        # A fault is reported at the last tree that was indented no more than the one before it.
        self.tree_line = self.tree_indent = 0
        # This is the number of the first tree that has an inner bracket at the start of a line.
        self.first_unindented_tree = 0
        self.first_text_line = self.text_lines = self.trees_with_columns = 0

    def texts(self, lines: Lines) -> Iterator[tuple[int, str]]:
        """Each run of lines that closes all its brackets, with the number of its first line."""
        parts: list[str] = []
        depth = first_line = size = 0
        for number, line in self._joined(lines):
            if not depth:
                line, first_line, size = self._between_trees(number, line), number, 0
            elif line[:1] != " ":
                line = self._unindented(number, line, parts[0])
            if line:
                parts.append(line)
                depth += _open_brackets(line)
                size += len(line)
                if depth < 0:
                    raise unbalanced(self.name, self.tree_line or number, f"has a ')' too many on line {number}")
                if depth == 0:
                    check_size(text := "\n".join(parts), self.name, first_line)
                    yield first_line, text
                    parts.clear()
                elif size > limits.LINE_CHARACTERS:
                    fault = f"is not closed within {limits.LINE_CHARACTERS:,} characters"
                    raise unbalanced(self.name, first_line, fault)
        if depth:
            raise unbalanced(self.name, first_line, f"lacks {depth} ')' at the end of the file")
        self._report()

    def stray_word(self, word: str) -> InputError:
        return unbalanced(self.name, self.tree_line, f"has {quote(word or ')')} outside its brackets")

    def _joined(self, lines: Lines) -> Lines:
        """The lines, with their leaves in Penn style. For speed, a tree that is indented as usual comes as one."""
        styles = None
        while rows := list(islice(lines, BLOCK_LINES)):
            numbers, texts = zip(*rows, strict=True)
            if styles is None:
                styles = styles_of(texts)
                for style in styles:
                    warn(f"{self.name}: {style.note}")
            self.block, at = in_penn_style("\n".join(texts), styles), 0
            for run in UNINDENTED_LINE.split(self.block):
                size = run.count("\n") + 1
                if size == 1 or _is_one_tree(run):
                    yield numbers[at], run
                else:
                    yield from zip(numbers[at : at + size], run.split("\n"), strict=True)
                at += size

    def _between_trees(self, number: int, line: str) -> str:
        """The part of this line that belongs to a tree, when no tree is open."""
        indent = len(line) - len(line.lstrip())
        if self.in_comment or line.startswith(("/*", "/~*"), indent):
            *comment, line = re.split(r"\*~?/", line, maxsplit=1)
            self.in_comment = not comment
        text, had_column = without_columns(line)
        if self.in_comment or not text or COMMENT.match(text):
            return ""
        is_prose = text[0] not in "()" or re.match(r"\([^\s()]*\) ?\w", text)  # An example is "(c) 1995".
        if is_prose and not (PIECE_OF_TREE.search(text) or (self.trees and "))" in text)):
            self.first_text_line = self.first_text_line or number
            self.text_lines += 1
            return ""
        if text[0] != ")" and (not self.trees or indent <= self.tree_indent or not _open_brackets(text)):
            self.tree_line, self.tree_indent = number, indent
        self.trees += 1
        self.trees_with_columns += had_column
        return text

    def _unindented(self, number: int, line: str, first_line: str) -> str:
        """An unindented line continues the open tree, unless it is a comment or plainly begins the next tree."""
        if re.match(r"(#|;;|%%|//)\s*[^\s()]", line):
            return ""
        if opening := re.match(r"\(\s*([^\s()]*)\s*(\(?)", line):
            label, child = opening.groups()
            root = re.split(r"[\s()]", first_line[1:100].lstrip())[0]
            others_are_indented = self.trees > 3 and self.first_unindented_tree in (0, self.trees)
            if label == root and ((root in ROOT_LABELS and (root or child)) or others_are_indented):
                fault = f"is not closed where the next one begins, on line {number}"
                raise unbalanced(self.name, self.tree_line, fault)
            self.first_unindented_tree = self.first_unindented_tree or self.trees
        return line

    def _report(self) -> None:
        if self.in_comment:
            raise InputError("a comment that begins with /* never ends", "close it with */", self.name)
        if self.text_lines:
            lines = counted(self.text_lines, "line")
            warn(f"{self.name}:{self.first_text_line}: left out {lines} of text outside any tree")
        if self.trees_with_columns:
            trees = counted(self.trees_with_columns, "tree")
            warn(f"{self.name}: left out the column beside {trees}; use --counts for counts")


def _is_one_tree(run: str) -> bool:
    """Whether the first of these lines opens a tree that the others close, with no comment among them."""
    if run[0] != "(" or _open_brackets(run) or _open_brackets(run.partition("\n")[0]) <= 0:
        return False
    return not COMMENT_AFTER_BRACKET.search(run)
