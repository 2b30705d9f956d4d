"""Sentences as they were read, before any choice of what a terminal is."""

from __future__ import annotations

from array import array
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, count
from typing import NamedTuple

import numpy as np

from scfg_mpi import limits
from scfg_mpi.arrays import Ints
from scfg_mpi.corpus.batch import Batch
from scfg_mpi.errors import InputError

CHECK_EVERY = 1 << 20  # tokens
TOO_LARGE = "use a part of it, or list repeated lines once and use --counts"


class Sentence(NamedTuple):
    line: int
    words: Sequence[str]
    tags: Sequence[str] | None = None
    brackets: Iterable[Sequence[int]] = ()
    weight: float = 1.0


@dataclass(frozen=True, eq=False)
class Text:
    """Words and tags are both numbers into `forms`. A word without a tag is its own tag.

    The brackets are not yet tidied: one around a single word matters if that word becomes characters.
    """

    words: Batch
    tags: Ints | None
    forms: tuple[str, ...]
    lines: Ints
    files: tuple[tuple[int, str], ...]  # (first sentence, name)
    formats: tuple[str, ...]

    def place(self, sentence: int) -> str:
        file = bisect_right(self.files, sentence, key=lambda entry: entry[0]) - 1
        return f"{self.files[file][1]}:{self.lines[sentence]}"


def gather(files: Iterable[tuple[str, str, Iterable[Sentence]]]) -> Text:
    """Pack (name, format, sentences) triples into flat arrays, a sentence at a time."""
    numbers: dict[str, int] = defaultdict(count().__next__)
    number = numbers.__getitem__
    words, tags, brackets, lines = array("i"), array("i"), array("i"), array("i")
    offsets, bracket_offsets, weights = array("q", [0]), array("q", [0]), array("d")
    starts, formats, checked = [], [], 0
    for name, format, sentences in files:
        starts.append((len(weights), name))
        formats.append(format)
        for line, its_words, its_tags, its_brackets, weight in sentences:
            if its_tags:
                tags.extend(words[len(tags) :])
                tags.extend(map(number, its_tags))
            words.extend(map(number, its_words))
            if its_brackets:
                brackets.extend(chain.from_iterable(its_brackets))
            offsets.append(len(words))
            bracket_offsets.append(len(brackets) // 2)
            weights.append(weight)
            lines.append(line)
            if len(numbers) > limits.VOCABULARY:
                raise InputError(
                    f"more than {limits.VOCABULARY:,} different words",
                    "check that the text is split into tokens, or replace its rare words first",
                    f"{name}:{line}",
                )
            if len(words) > checked + CHECK_EVERY:
                checked = len(words)
                needed = limits.BYTES_A_TOKEN * checked + limits.BYTES_A_SENTENCE * len(lines)
                limits.require_memory(needed, "the corpus up to here", TOO_LARGE, f"{name}:{line}")
    if tags:
        tags.extend(words[len(tags) :])
    batch = Batch(
        np.asarray(words),
        np.asarray(offsets),
        np.asarray(weights),
        np.asarray(brackets).reshape(-1, 2),
        np.asarray(bracket_offsets),
    )
    return Text(
        batch,
        np.asarray(tags) if tags else None,
        tuple(numbers),
        np.asarray(lines),
        tuple(starts),
        tuple(dict.fromkeys(formats)),
    )
