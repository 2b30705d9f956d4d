"""Sentences as they were read, before any choice of what a terminal is."""

from __future__ import annotations

from array import array
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, count, repeat
from typing import NamedTuple

import numpy as np

from scfg_mpi import limits
from scfg_mpi.arrays import Ints, offsets_of
from scfg_mpi.corpus.batch import Annotation, Batch
from scfg_mpi.errors import InputError

CHECK_EVERY = 1 << 20  # tokens
TOO_LARGE = "use a part of it, or list repeated lines once and use --counts"


class Sentence(NamedTuple):
    """What a reader found on one line, or from that line on."""

    line: int
    words: Sequence[str]
    tags: Sequence[str] | None = None
    brackets: Iterable[Sequence[int]] = ()
    weight: float = 1.0
    labels: Sequence[str] | None = None  # A labelled tree has one for each bracket, and both are in preorder.
    name: str | None = None  # A record of FASTA has one, for example.
    annotations: Mapping[str, Sequence[Sequence[int]]] | None = None  # Each holds rows of whole numbers.


@dataclass(frozen=True, eq=False)
class Text:
    """Words, tags and labels are all numbers into `forms`. A word without a tag is its own tag.

    The brackets are not yet tidied: one around a single word matters if that word becomes characters.
    """

    words: Batch
    tags: Ints | None
    forms: tuple[str, ...]
    lines: Ints
    files: tuple[tuple[int, str], ...]  # Each is the number of a file's first sentence, and the file's name.
    formats: tuple[str, ...]
    labels: Ints | None = None  # There is one for each bracket, which is -1 if the bracket has none.
    names: Mapping[int, str] = field(default_factory=dict)  # These are of the sentences that have one.
    annotations: Mapping[str, Annotation] = field(default_factory=dict)  # These are any besides the brackets.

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
    labels, names = array("i"), {}
    annotations: dict[str, dict[int, Ints]] = defaultdict(dict)
    for name, format, sentences in files:
        starts.append((len(weights), name))
        formats.append(format)
        for line, its_words, its_tags, its_brackets, weight, its_labels, its_name, its_annotations in sentences:
            if its_tags:
                tags.extend(words[len(tags) :])
                tags.fromlist([*map(number, its_tags)])
            words.fromlist([*map(number, its_words)])  # An array takes a list faster than an iterator.
            if its_labels:
                labels.extend(repeat(-1, len(brackets) // 2 - len(labels)))
                labels.fromlist([*map(number, its_labels)])
            if its_name is not None:
                names[len(weights)] = its_name
            if its_annotations:
                for key, rows in its_annotations.items():
                    if len(rows):
                        annotations[key][len(weights)] = np.array(rows, np.int32)
            if its_brackets:
                brackets.fromlist([*chain.from_iterable(its_brackets)])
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
    if labels:
        labels.extend(repeat(-1, len(brackets) // 2 - len(labels)))
    batch = Batch.bracketed(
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
        np.asarray(labels) if labels else None,
        names,
        {key: _annotation(rows, len(weights)) for key, rows in annotations.items()},
    )


def _annotation(rows: Mapping[int, Ints], sentences: int) -> Annotation:
    """From the rows of those sentences that have any."""
    sizes = np.zeros(sentences, np.int64)
    sizes[list(rows)] = list(map(len, rows.values()))
    return Annotation(np.concatenate(list(rows.values())), offsets_of(sizes))
