"""Whether a file's parentheses belong to labelled trees, to unlabelled brackets, or to its text."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import accumulate

from scfg_mpi.errors import InputError, warn
from scfg_mpi.formats.recognition import LINE_CHARACTERS, Sample
from scfg_mpi.formats.trees.layout import COMMENT, PIECE_OF_TREE, without_columns
from scfg_mpi.formats.trees.leaves import in_penn_style, styles_of
from scfg_mpi.formats.trees.steps import CLOSE, LEFT_OUT, OPEN, WORD, steps_of

PART_OF_SPEECH = re.compile(
    r"CC|CD|W?DT|EX|IN|JJ[RS]?|MD|NNP?S?|POS|PRP\$?|RB[RS]?|RP|TO|VB[DGNPZ]?|WP\$?|WRB"
    r"|AD[JPV]|AUX|[CS]CONJ|DET|NOUN|NUM|PART|PRON|PROPN|PUNCT|VERB|[.,:]"
)
LABEL_ON_NEXT_LINE = re.compile(r"\([^\S\n]*\n\s*(?=[^\s(])")
TWO_OPENINGS = re.compile(r"\(\s*\(")
ONE_WORD_IN_PARENTHESES = re.compile(r"\(\s*(?:[^\s()]+\s*)?\)")
# Prose and formulas have calls such as f(x), punctuation stuck to a parenthesis, and operators beside one.
AS_IN_PROSE = re.compile(r"[\w,]\(|\)[\w,.;:!?]|\)\s*[-+*/=^]\s|[+*/=^]\s*\(")
# Brackets around phrases touch each other, or begin a line with something that is not a whole sentence.
AS_IN_PHRASES = re.compile(r"^\([^()]*[^\s().!?]\s*\)(?:\s*[^\sA-Z]|$)|\)\s*[()]|\(\s*\(")


def are_trees(sample: Sample) -> bool:
    """Whether a corpus is made of labelled trees. One that has only a few among its text is refused."""
    survey = _survey_of(sample)
    if not survey.shows_trees(sample.name):
        return False
    if survey.text_lines > 3 * survey.tree_lines + 30:
        remedy = "say which to read with --format trees or text"
        raise InputError("a few trees stand among plain lines", remedy, sample.name)
    return True


def has_trees(sample: Sample) -> bool:
    """Whether the sample holds labelled trees, with however much text between them."""
    return _survey_of(sample).shows_trees(sample.name)


def lacks_labels(sample: Sample) -> bool:
    """Whether a file that should hold trees has unlabelled brackets, as a corpus would be read.

    Brackets that span lines are trees even so, and so are those that all begin with one symbol that is no word.
    """
    if any(line.count("(") != line.count(")") and len(line) < LINE_CHARACTERS for line in sample.lines):
        return False
    roots = {line[1:].split("(")[0].partition(" ")[0] if line[0] == "(" else "" for line in sample.lines}
    root = roots.pop() if len(roots) == 1 else ""
    if root and not root[0].islower() and not re.search(rf" {re.escape(root)}[ )]", sample.beginning):
        return False
    try:
        return are_brackets(sample)
    except InputError:
        cause = "these could be labelled trees, or unlabelled brackets"
        raise InputError(cause, "say which with --format trees or --format brackets", sample.name) from None


def _survey_of(sample: Sample) -> _Survey:
    survey = _Survey()
    if not sample.has_parentheses:
        return survey
    lines = [line[:LINE_CHARACTERS] for _, line in sample.rows if line.strip()]
    text = in_penn_style(LABEL_ON_NEXT_LINE.sub("(", "\n".join(lines)), styles_of(lines))
    for line in text.split("\n"):
        survey.add(line)
    return survey


@dataclass
class _Survey:
    """What some lines would hold if they were trees, in which the first word of each bracket is its label."""

    roots: Counter[str] = field(default_factory=Counter)
    phrase_labels: list[str] = field(default_factory=list)
    leaves: list[tuple[str, str]] = field(default_factory=list)  # Each is a tag and its word.
    untagged_words: list[str] = field(default_factory=list)
    # Each open bracket has its label and its children: words, and None for each subtree.
    stack: list[tuple[str, list[str | None]]] = field(default_factory=list)
    branching_nodes: int = 0  # These have a label and at least two subtrees.
    faults: int = 0  # These are inner brackets with no label, and words outside all brackets.
    spaced_labels: int = 0  # These have a space between them and their bracket.
    tree_lines: int = 0
    text_lines: int = 0

    def add(self, line: str) -> None:
        if not (text := line.strip() if self.stack else without_columns(line)[0]):
            return
        if not self.stack and (text[0] != "(" or re.match(r"(?i)\(c\) ", text)):
            if not COMMENT.match(text):
                self.text_lines += 1
                self.faults += bool(self.tree_lines) and "(" in text and not PIECE_OF_TREE.search(text)
            return
        if self.stack and TWO_OPENINGS.match(line):  # A new tree begins, so the one before it is broken.
            self.stack.clear()
        self.tree_lines += 1
        self.spaced_labels += len(re.findall(r"\(\s+[^\s()]", text))
        for step, label, word in steps_of(text):
            if step == CLOSE:
                self._close()
            elif step == WORD:
                if self.stack:
                    self.stack[-1][1].append(word)
                elif COMMENT.match(word):
                    break
                else:
                    self.faults += 1
            elif step != LEFT_OUT:
                self._open(label, None if step == OPEN else word)
        while self.stack and len(line) >= LINE_CHARACTERS:  # The line was cut short.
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
            self.untagged_words += words
            if label:
                self.phrase_labels.append(label)
                self.branching_nodes += len(children) - len(words) > 1
            elif self.stack:
                self.faults += 1

    def shows_trees(self, name: str) -> bool:
        """Trees have a label on every inner bracket, and their labels differ from their words."""
        while self.stack:
            self._close()
        words = [word for _, word in self.leaves] + self.untagged_words
        labels = [label for label in self.phrase_labels + [tag for tag, _ in self.leaves] if label.strip(".,:;`'\"-")]
        if not labels or self.faults > 0.05 * len(labels) or (self.text_lines and not self.phrase_labels):
            return False

        # In unlabelled brackets, what seem to be labels also occur as words. A tag that repeats its word says nothing.
        vocabulary = set(words)
        telling = self.phrase_labels + [tag for tag, word in self.leaves if tag != word and tag[:1].isalpha()]
        words_are_tags = 2 * sum(bool(PART_OF_SPEECH.fullmatch(word)) for word in words) > len(words)
        if words_are_tags:
            vocabulary |= set(filter(PART_OF_SPEECH.fullmatch, telling))
        if not telling or sum(label in vocabulary for label in telling) > 0.4 * len(telling):
            return False

        # Any one of these shows trees: a tag over nearly every word, labels in capitals, or one label at every root.
        trees, is_spaced = self.roots.total(), 2 * self.spaced_labels > len(labels)
        capitals = sum(label.isupper() for label in labels) / len(labels)
        is_tagged = len(self.leaves) >= 0.9 * len(words) and self.branching_nodes >= trees / 2
        if is_tagged and (capitals > 0.3 or not is_spaced):
            return True
        if capitals > 0.6 and not (is_spaced and (self.untagged_words or all(map(str.isupper, words)))):
            return True
        root, trees_with_root = self.roots.most_common(1)[0]
        if is_spaced or not root or root in vocabulary or trees_with_root < trees or self.text_lines > trees:
            return False
        if root.isupper() and sum(label[0].isupper() for label in labels) > 0.6 * len(labels):
            return True
        if trees >= 5 and not self.branching_nodes:
            warn(f"{name}: the first word in each bracket is read as its label; if it is not, use --format brackets")
        return trees >= 5 or self.branching_nodes >= trees


def are_brackets(sample: Sample) -> bool:
    """Whether the parentheses mark phrases. Those wrap whole lines and nest, which those of prose seldom do."""
    if not sample.has_parentheses:
        return False
    name, lines = sample.name, [line.strip() for _, line in sample.rows if line.strip()]
    voters = [line for line in lines if "(" in line or ")" in line]
    if not any(line.strip("() \t") for line in voters):
        return False
    votes = Counter(map(_vote, voters))
    strong, weak, against = votes["nested"], votes["phrases"] + votes["wrapped"], votes["prose"]
    wrapped_lines = sum(line[0] == "(" and line[-1] == ")" for line in lines)
    if wrapped_lines == len(lines) == strong + votes["wrapped"] + votes["one word"]:
        return True
    is_supported = (strong and strong + weak >= 0.2 * len(voters)) or (weak > 1 and weak >= 0.3 * len(voters))
    if is_supported and against <= 0.1 * len(voters) + (strong > against):
        if strong < min(3, len(lines) / 4):
            warn(f"{name}: parentheses are read as brackets around phrases; use --format text if they are tokens")
        return True
    if strong >= max(1, 0.25 * len(voters)) and len(voters) > 1:
        cause = "the parentheses here could be brackets around phrases, or tokens"
        raise InputError(cause, "say which with --format brackets or --format text", name)
    if against < len(voters) / 4 or strong + weak > 0.1 * len(voters):
        warn(f"{name}: parentheses are read as tokens; use --format brackets if they mark phrases")
    return False


def _vote(line: str) -> str:
    """What one line's parentheses suggest: nested, wrapped, one word, phrases, prose or unsure."""
    depths = list(accumulate(1 if mark == "(" else -1 for mark in re.findall("[()]", line[:LINE_CHARACTERS])))
    is_balanced = len(line) > LINE_CHARACTERS or (depths[-1] == 0 and min(depths) >= 0)
    is_wrapped = line[0] == "(" and line[-1] == ")" and min(depths[:-1], default=0) > 0
    line = line[:LINE_CHARACTERS]
    if max(depths, default=0) > 1 and (is_wrapped or (line[0] == "(" and not is_balanced)):
        return "prose" if re.search(r"\w\(|\)[,.;:!?]", line) and not TWO_OPENINGS.match(line) else "nested"
    if is_wrapped and not re.search(r"\w[.!?]\)$", line):
        return "one word" if ONE_WORD_IN_PARENTHESES.fullmatch(line) else "wrapped"
    if not is_balanced or AS_IN_PROSE.search(line):
        return "prose"
    if TWO_OPENINGS.search(line):
        return "nested"
    if ONE_WORD_IN_PARENTHESES.search(line):
        return "prose"
    return "phrases" if AS_IN_PHRASES.search(line) else "unsure"
