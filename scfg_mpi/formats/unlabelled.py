"""The `brackets` format where trees are expected."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from scfg_mpi.corpus.tree import CLOSE, ROOT, Event, Tree
from scfg_mpi.errors import warn
from scfg_mpi.formats.detection import parenthesis_format
from scfg_mpi.formats.lines import Lines
from scfg_mpi.formats.treebank import bracket_sentences

LABEL = re.compile(r"\([^\s()]")


def is_unlabelled(sample: Sequence[str], name: str) -> bool:
    """Only brackets that stand apart from their words count, so that no tree's labels are taken for words."""
    return not any(map(LABEL.search, sample)) and parenthesis_format(sample, name) == "brackets"


def unlabelled_trees(lines: Lines, name: str) -> Iterator[tuple[int, Tree]]:
    warn(f"{name}: read as unlabelled brackets, with X for every label and tag")
    for sentence in bracket_sentences(lines, name):
        opens, closes = [0] * len(sentence.words), [0] * len(sentence.words)
        for start, end in sentence.brackets:
            if start < end:
                opens[start] += 1
                closes[end - 1] += 1
        events: list[Event] = [(ROOT, None)]
        for left, word, right in zip(opens, sentence.words, closes, strict=True):
            events += [*[("X", None)] * left, ("X", word), *[CLOSE] * right]
        yield sentence.line, Tree.from_events([*events, CLOSE])
