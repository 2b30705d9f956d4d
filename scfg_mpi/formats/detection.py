"""Which corpus format some lines are in."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import accumulate

from scfg_mpi.errors import InputError, counted, warn
from scfg_mpi.formats.conllu import IDENTIFIER, columns_of
from scfg_mpi.formats.fasta import SEQUENCE, STRUCTURE
from scfg_mpi.formats.layout import COMMENT, LEMMA, PIECE_OF_TREE, escaped, has_lemmas, trimmed
from scfg_mpi.formats.lines import Lines
from scfg_mpi.formats.treebank import BARE, CLOSE, EMPTY, LEAF, steps_of

EXTENSIONS = {
    **dict.fromkeys([".mrg", ".psd", ".ptb", ".penn"], "trees"),
    **dict.fromkeys([".fa", ".fasta", ".fna", ".dbn"], "fasta"),
    ".conllu": "conllu",
}
LONGEST = 20_000  # characters of a line that are looked at
PART_OF_SPEECH = re.compile(
    r"CC|CD|W?DT|EX|IN|JJ[RS]?|MD|NNP?S?|POS|PRP\$?|RB[RS]?|RP|TO|VB[DGNPZ]?|WP\$?|WRB"
    r"|AD[JPV]|AUX|[CS]CONJ|DET|NOUN|NUM|PART|PRON|PROPN|PUNCT|VERB|[.,:]"
)
NESTED = re.compile(r"\s*+\(\s*+[^\s()]*+\s*+\(.*\)\s*+$")
LONE_WORD = re.compile(r"\(\s*+[^\s()]*+\s*+\)")
# A call such as f(x), punctuation stuck to a parenthesis, an operator beside one.
AS_IN_PROSE = re.compile(r"[\w,]\(|\)[\w,.;:!?]|\)\s*+[-+*/=^]\s|[+*/=^]\s*+\(")
AS_IN_PHRASES = re.compile(r"^\([^()]*[^\s().!?]\s*+\)\s*+[^\sA-Z]|^\([^()]*[^\s().!?]\s*+\)$|\)\s*+[()]|\(\s*+\(")


def record_format(sample: Sequence[str]) -> str | None:
    """CoNLL-U or FASTA, if the first lines show it. `sample` holds stripped lines, none blank."""
    data = [line[:LONGEST] for line in sample if line[0] not in "#;"][:20]
    if 2 * sum(map(_is_conllu, data)) > len(data):
        return "conllu"
    return "fasta" if len(data) > 1 and _is_fasta(data) else None


def _is_conllu(line: str) -> bool:
    row = columns_of(line)
    if len(row) != 10 or not IDENTIFIER.fullmatch(row[0]):
        return False
    return "_" in row or ("\t" in line and row[6].isdigit() and not row[7].isdigit())


def _is_fasta(lines: Sequence[str]) -> bool:
    if lines[0][0] != ">":  # a sequence over its structure
        return bool(re.fullmatch("(?i)[ACGUTN]{4,}", lines[0]) and re.match(rf"[.()]{{{len(lines[0])}}}", lines[1]))
    body = [line for line in lines if line[0] != ">"]
    blocks = (re.sub(r"(?<=\S{10})\s+", "", line) for line in body)  # blocks of ten are the one spacing in use
    fitting = sum(bool(STRUCTURE.fullmatch(line.replace("*", ""))) for line in blocks)
    return bool(body and SEQUENCE.fullmatch(body[0])) and 2 * fitting > len(body)


def parenthesis_format(sample: Sequence[str], name: str) -> str:
    """Whether parentheses belong to trees, to unlabelled brackets or to text."""
    census = _Census()
    text = re.sub(
        r"\([^\S\n]*+\n\s*+(?=[^(])", "(", "\n".join(line[:LONGEST] for line in sample)
    )  # labels on the next line
    for line in (LEMMA.sub(r"\1", text) if has_lemmas(sample) else text).split("\n"):
        census.add(line)
    if not census.are_trees(name):
        return "brackets" if _are_brackets([line.strip() for line in sample], name) else "text"
    if census.text_lines > 3 * census.tree_lines + 30:
        raise InputError("a few trees stand among plain lines", "say which to read with --format trees or text", name)
    return "trees"


def watched(lines: Lines, name: str) -> Lines:
    """Lines taken for text by what came before them, with a warning if they turn into something else."""
    first = found = 0
    for row in lines:
        if "(" in row[1] and NESTED.match(row[1]):
            first, found = first or row[0], found + 1
        yield row
    if found:
        warn(f"{name}:{first}: {counted(found, 'line')} in nested parentheses read as text; if wrong, use --format")


@dataclass
class _Census:
    """What lines would hold if they were trees, where the first word in a bracket is its label."""

    roots: Counter[str] = field(default_factory=Counter)
    phrases: list[str] = field(default_factory=list)
    leaves: list[tuple[str, str]] = field(default_factory=list)
    bare: list[str] = field(default_factory=list)
    stack: list[tuple[str, list[str | None]]] = field(default_factory=list)  # label; words, and None for a subtree
    forks: int = 0  # labels over two subtrees or more
    faults: int = 0  # inner brackets without a label, and words outside all brackets
    spaced: int = 0
    tree_lines: int = 0
    text_lines: int = 0

    def add(self, line: str) -> None:
        if not (text := escaped(line).strip() if self.stack else trimmed(escaped(line))[0]):
            return
        if not self.stack and (text[0] != "(" or re.match(r"(?i)\(c\) ", text)):
            if not COMMENT.match(text):
                self.text_lines += 1
                self.faults += bool(self.tree_lines) and "(" in text and not PIECE_OF_TREE.search(text)
            return
        if self.stack and re.match(r"\(\s*+\(", line):  # the tree before is broken
            self.stack.clear()
        self.tree_lines += 1
        self.spaced += len(re.findall(r"\(\s++[^\s()]", text))
        for step, label, word in steps_of(text):
            if step == CLOSE:
                self._close()
            elif step == BARE:
                if self.stack:
                    self.stack[-1][1].append(word)
                elif COMMENT.match(word):
                    break
                else:
                    self.faults += 1
            elif step != EMPTY:
                self._open(label, word if step == LEAF else None)
        if len(line) >= LONGEST:
            while self.stack:
                self._close()

    def _open(self, label: str, word: str | None) -> None:
        if self.stack:
            self.stack[-1][1].append(None)
        else:
            self.roots[label] += 1
        if word:
            self.leaves.append((label, word))
        else:
            self.stack.append((label, []))

    def _close(self) -> None:
        label, children = self.stack.pop() if self.stack else ("", [])
        words = [child for child in children if child]
        if label and len(words) == len(children) == 1:
            self.leaves.append((label, words[0]))
        elif children:
            self.bare += words
            self.faults += bool(self.stack and not label)
            self.phrases += [label] * bool(label)
            self.forks += bool(label) and len(children) - len(words) > 1

    def are_trees(self, name: str) -> bool:
        """Trees have a label on every inner bracket, and their labels are not their words."""
        while self.stack:
            self._close()
        words = [word for _, word in self.leaves] + self.bare
        labels = [label for label in self.phrases + [tag for tag, _ in self.leaves] if label.strip(".,:;`'\"-")]
        if not labels or self.faults > 0.05 * len(labels) or (self.text_lines and not self.phrases):
            return False
        vocabulary = set(words)
        unlike = self.phrases + [tag for tag, word in self.leaves if tag != word and tag[:1].isalpha()]
        if 2 * sum(bool(PART_OF_SPEECH.fullmatch(word)) for word in words) > len(words):  # the words are tags
            vocabulary |= set(filter(PART_OF_SPEECH.fullmatch, unlike))
        if not unlike or sum(label in vocabulary for label in unlike) > 0.4 * len(unlike):
            return False
        spaced, trees = 2 * self.spaced > len(labels), self.roots.total()
        capitals = sum(label.isupper() for label in labels) / len(labels)
        root, alike = self.roots.most_common(1)[0]
        if len(self.leaves) >= 0.9 * len(words) and (self.forks >= trees / 2 and (capitals > 0.3 or not spaced)):
            return True
        if capitals > 0.6 and not (spaced and (self.bare or all(map(str.isupper, words)))):
            return True
        if spaced or not root or root in vocabulary or alike < trees or self.text_lines > trees:
            return False
        if root.isupper() and sum(label[0].isupper() for label in labels) > 0.6 * len(labels):
            return True
        if trees >= 5 and not self.forks:
            warn(f"{name}: the first word in each bracket is read as its label; if it is not, use --format brackets")
        return trees >= 5 or self.forks >= trees


def _are_brackets(lines: Sequence[str], name: str) -> bool:
    """Brackets around phrases wrap whole lines and nest; parentheses in prose and formulas seldom do."""
    marked = [line for line in lines if "(" in line or ")" in line]
    votes = Counter(map(_vote, marked))
    strong, weak, against = votes["nested"], votes["phrases"] + votes["wrapped"], votes["prose"]
    flat = votes["wrapped"] + votes["lone"]
    if not any(line.strip("() \t") for line in marked):
        return False
    if sum(line[0] == "(" and line[-1] == ")" for line in lines) == len(lines) == strong + flat:
        return True
    if against <= 0.1 * len(marked) + (strong > against) and (
        (strong and strong + weak >= 0.2 * len(marked)) or (weak > 1 and weak >= 0.3 * len(marked))
    ):
        if strong < min(3, len(lines) / 4):
            warn(f"{name}: parentheses are read as brackets around phrases; use --format text if they are tokens")
        return True
    if strong >= max(1, 0.25 * len(marked)) and len(marked) > 1:
        cause = "the parentheses here could be brackets around phrases, or tokens"
        raise InputError(cause, "say which with --format brackets or --format text", name)
    if against < len(marked) / 4 or strong + weak > 0.1 * len(marked):
        warn(f"{name}: parentheses are read as tokens; use --format brackets if they mark phrases")
    return False


def _vote(line: str) -> str:
    depths = list(accumulate(1 if mark == "(" else -1 for mark in re.findall("[()]", line[:LONGEST])))
    balanced = len(line) > LONGEST or (depths[-1] == 0 and min(depths) >= 0)
    wraps = line[0] == "(" and line[-1] == ")" and min(depths[:-1], default=0) > 0
    line = line[:LONGEST]
    if max(depths, default=0) > 1 and (wraps or (line[0] == "(" and not balanced)):
        return "prose" if re.search(r"\w\(|\)[,.;:!?]", line) and not re.match(r"\(\s*+\(", line) else "nested"
    if wraps and not re.search(r"\w[.!?]\)$", line):
        return "lone" if LONE_WORD.fullmatch(line) else "wrapped"
    if not balanced or AS_IN_PROSE.search(line):
        return "prose"
    if re.search(r"\(\s*+\(", line):
        return "nested"
    if LONE_WORD.search(line):
        return "prose"
    return "phrases" if AS_IN_PHRASES.search(line) else "unsure"
