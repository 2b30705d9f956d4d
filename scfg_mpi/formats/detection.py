"""Which corpus format a file's first lines are in."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import accumulate

from scfg_mpi.errors import InputError, warn
from scfg_mpi.formats.conllu import IDENTIFIER, columns_of
from scfg_mpi.formats.fasta import SEQUENCE
from scfg_mpi.formats.treebank import COMMENT, STEP

EXTENSIONS = {
    **dict.fromkeys([".mrg", ".psd", ".ptb", ".penn"], "trees"),
    **dict.fromkeys([".fa", ".fasta", ".fna", ".dbn"], "fasta"),
    ".conllu": "conllu",
}


def detect_format(sample: Sequence[str], extension: str, name: str) -> str:
    """`sample` holds lines that are not blank."""
    if extension in EXTENSIONS:
        return EXTENSIONS[extension]
    lines = [line.strip()[:20_000] for line in sample]
    data = [line for line in lines if line[0] not in "#;"]
    if data and len(row := columns_of(data[0])) == 10 and IDENTIFIER.fullmatch(row[0]) and "_" in row:
        return "conllu"
    if len(data) > 1 and data[0][0] == ">" and _is_fasta(data):
        return "fasta"
    if _is_treebank(lines):
        return "trees"
    return "brackets" if _is_bracketed(lines, name) else "text"


def _is_fasta(lines: Sequence[str]) -> bool:
    body = [line for line in lines if line[0] != ">"]
    return bool(body and SEQUENCE.fullmatch(body[0])) and all(
        len(word) == 10
        for word in body[0].split()[:-1]  # blocks of ten are the one spacing in use
    )


def _is_treebank(lines: Sequence[str]) -> bool:
    """Trees have a label on every inner bracket, and their labels are not their words."""
    lines = [line for line in lines if not COMMENT.match(line)]
    first = next((i for i, line in enumerate(lines) if line[0] == "("), len(lines))
    body = lines[first:]
    if not body or first > 10 + len(body) or sum("(" in line or ")" in line for line in body) < len(body) / 2:
        return False
    labels, words = [], []
    depth = leaves = phrases = unlabelled = outside = 0
    for line in body:
        if depth <= 0 and line[0] != "(":
            outside += "(" in line
            continue
        for tag, word, close, opening, label, bare in STEP.findall(line):
            depth += bool(opening) - bool(close)
            leaves += bool(word)
            phrases += bool(label)
            unlabelled += bool(opening) and not label and depth > 1
            outside += bool(bare) and depth <= 0
            labels += [tag or label] if (tag or label)[:1].isalpha() else []
            words += [word or bare] if word or bare else []
    if not labels or not words or unlabelled + outside > 0.05 * (phrases + leaves):
        return False
    vocabulary = set(words)
    if sum(label in vocabulary for label in labels) > 0.4 * len(labels):
        return False
    spaced = sum(len(re.findall(r"\( [^\s(]", line)) for line in body) > len(labels) / 2
    capitals = sum(not label[1:].islower() and not label.islower() for label in labels) > 0.6 * len(labels)
    if leaves >= 0.9 * len(words):
        return capitals or (phrases > 0 and not spaced and leaves >= 2 * phrases / 3 and leaves > 1)
    return capitals and not spaced and first <= len(body)


def _is_bracketed(lines: Sequence[str], name: str) -> bool:
    """Brackets as structure wrap whole lines and nest; parentheses in prose seldom do either."""
    marked = [line for line in lines if "(" in line or ")" in line]
    balanced = wrapped = nested = 0
    for line in marked:
        depths = list(accumulate(1 if mark == "(" else -1 for mark in re.findall("[()]", line)))
        balanced += depths[-1] == 0 and min(depths) >= 0
        wraps = line[0] == "(" and line[-1] == ")" and min(depths[:-1], default=0) > 0
        wrapped += wraps
        nested += bool(re.match(r"\(\s*\(", line)) or (wraps and max(depths) > 1)
    if not marked or balanced < 0.8 * len(marked) - 1:
        return False
    if wrapped == len(lines) or (nested and max(wrapped, nested) >= len(marked) / 2):
        return True
    if nested >= max(1, 0.1 * len(marked)):
        cause = "the parentheses here could be brackets around phrases, or tokens"
        raise InputError(cause, "say which with --format brackets or --format text", name)
    if sum(bool(re.search(r"(^|\s)\(", line)) for line in marked) >= len(lines) / 3:
        warn(f"{name}: parentheses are read as tokens; use --format brackets if they mark phrases")
    return False
