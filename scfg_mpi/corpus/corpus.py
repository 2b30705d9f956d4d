"""A text together with the choices that turn it into terminals."""

from __future__ import annotations

import hashlib
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from scfg_mpi import limits
from scfg_mpi.arrays import Bools, Ints, offsets_of, take_rows
from scfg_mpi.corpus.batch import Batch
from scfg_mpi.corpus.text import Sentence, Text, gather
from scfg_mpi.corpus.tokens import (
    Tokenization,
    assign_classes,
    commonest,
    is_punctuation,
    split_words,
    unescape_parentheses,
)
from scfg_mpi.errors import InputError, quote, require_at_least

SEQUENCE_FORMATS = frozenset({"fasta", "stockholm", "ct", "bpseq", "bprna"})  # Their tokens are characters.


class Leaf(NamedTuple):
    """A token as the user wrote it. One that was not `kept` is dropped punctuation."""

    word: str
    tag: str | None
    kept: bool


class _Tokens(NamedTuple):
    """The sentences keep the numbers that the reader gave. Case and rare words only change the small table `types`."""

    sentences: Batch
    types: Ints  # For each of the reader's numbers, this is its place in the vocabulary.
    vocabulary: tuple[str, ...]
    rows: Ints  # This is each sentence's number in the text.
    unknown: str | None


@dataclass(frozen=True, eq=False, repr=False)
class Corpus:
    """Sentences to train on, score or parse. Make one with `read_corpus` or `from_sentences`.

    A corpus keeps its words and tags as read, so that any model can make of them the
    tokens that it was trained on. Iterating gives each sentence as a list of tokens.
    """

    text: Text
    settings: Tokenization = field(default_factory=Tokenization)
    min_count: int = 1
    max_length: int | None = None
    left_open: frozenset[str] = frozenset()  # Of "lowercase" and "min_count", the user did not choose these.

    def __post_init__(self) -> None:
        require_at_least("--min-count", self.min_count, 1)
        require_at_least("--max-length", self.max_length, 1)

    @classmethod
    def from_sentences(
        cls,
        sentences: Iterable[str | Sequence[str]],
        *,
        weights: Sequence[float] | None = None,
        brackets: Sequence[Sequence[tuple[int, int]] | None] | None = None,
        tokens: str | None = None,
        lowercase: bool | None = None,
        drop_punctuation: bool = False,
        min_count: int | None = None,
        max_length: int | None = None,
    ) -> Corpus:
        """A corpus of token lists, or of strings to be split at white space.

        `brackets` gives each sentence's (start, end) pairs, counted from 0, end excluded.
        """
        if isinstance(sentences, str):
            raise InputError("sentences is one string", "give a list of sentences")
        rows = [split_words(row) if isinstance(row, str) else list(row) for row in sentences]
        for name, values in (("weights", weights), ("brackets", brackets)):
            if values is not None and len(values) != len(rows):
                raise InputError(f"{len(values)} {name} for {len(rows)} sentences", "give one for each")
        checked = (
            _checked(i + 1, row, None if brackets is None else brackets[i], 1 if weights is None else weights[i])
            for i, row in enumerate(rows)
        )
        if not rows:
            raise InputError("there are no sentences", "give at least one")
        text = gather([("sentences", "text", checked)])
        settings = Tokenization(tokens, drop_punctuation=drop_punctuation)
        return cls.as_chosen(text, settings, lowercase, min_count, max_length)

    @classmethod
    def as_chosen(
        cls, text: Text, settings: Tokenization, lowercase: bool | None, min_count: int | None, max_length: int | None
    ) -> Corpus:
        """With None, case and rare words are kept, unless the model that is trained has defaults of its own."""
        choices = {"lowercase": lowercase, "min_count": min_count}
        left_open = frozenset(name for name, choice in choices.items() if choice is None)
        settings = replace(settings, lowercase=bool(lowercase))
        return cls(text, settings, 1 if min_count is None else min_count, max_length, left_open)

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[list[str]]:
        for index in range(len(self)):
            yield [self.vocabulary[token] for token in self.batch.sentence(index)[0].tolist()]

    def __repr__(self) -> str:
        return f"Corpus({len(self)} sentences, {self.lengths.sum()} {self.kind}, from {self.format})"

    @cached_property
    def batch(self) -> Batch:
        """The sentences in the numbering of `vocabulary`."""
        return self._numbered(self._tokens.types)

    @property
    def lengths(self) -> Ints:
        """The number of tokens in each sentence."""
        return self._tokens.sentences.lengths

    @property
    def vocabulary(self) -> tuple[str, ...]:
        """The tokens that occur, sorted."""
        return self._tokens.vocabulary

    @property
    def rows(self) -> Ints:
        return self._tokens.rows

    @property
    def format(self) -> str:
        return ", ".join(self.text.formats)

    @property
    def kind(self) -> str:
        return self.settings.tokens or ("words" if SEQUENCE_FORMATS.isdisjoint(self.text.formats) else "chars")

    @property
    def tokenization(self) -> Tokenization:
        """What a model of this corpus must remember."""
        return replace(self.settings, tokens=self.kind, unknown=self._tokens.unknown)

    @property
    def skipped(self) -> int:
        """Sentences left out: too long, empty once cleaned, or of count zero."""
        return len(self.text.words) - len(self)

    def place(self, sentence: int) -> str:
        return self.text.place(int(self.rows[sentence]))

    def with_defaults(self, *, lowercase: bool, min_count: int) -> Corpus:
        """The same text, with these values for whichever of the two the user has left open."""
        settings = replace(self.settings, lowercase=lowercase) if "lowercase" in self.left_open else self.settings
        return replace(
            self, settings=settings, min_count=min_count if "min_count" in self.left_open else self.min_count
        )

    def with_tokenization(self, model: Tokenization) -> Corpus:
        """The same text, made into tokens as a model's were."""
        return replace(self, settings=self.settings.completed_by(model), min_count=1)

    under = with_tokenization  # Released programs may use this name.

    def encoded(self, terminals: Sequence[str]) -> tuple[Batch, list[str]]:
        """The sentences in a model's numbering, -1 for what it lacks; and the tokens that it lacks."""
        if terminals == self.vocabulary:
            return self.batch, []
        index = {terminal: number for number, terminal in enumerate(terminals)}
        lookup = self.tokenization.lookup
        numbers = np.array([lookup(token, index) for token in self.vocabulary], np.int32)
        lacking = [self.vocabulary[token] for token in np.flatnonzero(numbers < 0)]
        return self._numbered(numbers[self._tokens.types]), lacking

    def fingerprint(self) -> str:
        """A digest by which a checkpoint knows its corpus."""
        digest = hashlib.sha256("\0".join(self.vocabulary).encode())
        batch = self.batch
        for values in (batch.tokens, batch.offsets, batch.weights, batch.brackets, batch.bracket_offsets):
            digest.update(np.ascontiguousarray(values).ravel().data)
        return digest.hexdigest()

    def leaves(self, row: int) -> list[Leaf]:
        """What a tree of this sentence of the text has at its foot."""
        text = self.text
        span = slice(text.words.offsets[row], text.words.offsets[row + 1])
        words = text.words.tokens[span].tolist()
        tags = words if text.tags is None else text.tags[span].tolist()
        leaves = []
        for word, tag in zip(words, tags, strict=True):
            form, kept = text.forms[word], not self._dropped[tag]
            if self.kind == "chars":
                leaves += [Leaf(character, None, kept) for character in unescape_parentheses(form)]
            else:
                leaves.append(Leaf(form, None if text.tags is None else text.forms[tag], kept))
        return leaves

    def _numbered(self, numbers: Ints) -> Batch:
        sentences = self._tokens.sentences
        return replace(sentences, tokens=numbers[sentences.tokens])

    @cached_property
    def _dropped(self) -> Bools:
        drop = self.settings.drop_punctuation
        return np.array([drop and is_punctuation(form) for form in self.text.forms], bool)

    @cached_property
    def _tokens(self) -> _Tokens:
        batch, forms = self._split()
        batch, rows = self._kept(batch.tidied())
        frequencies = np.zeros(len(forms))
        for block in batch.blocks():
            frequencies += block.frequencies(len(forms))
        names = {form: forms[form] for form in np.flatnonzero(frequencies).tolist()}
        if self.settings.lowercase:
            names = {form: name.lower() for form, name in names.items()}
        totals = dict.fromkeys(names.values(), 0.0)
        for form, name in names.items():
            totals[name] += frequencies[form]
            if len(name) > limits.TOKEN_CHARACTERS:
                row = rows[np.searchsorted(batch.offsets, np.argmax(batch.tokens == form), "right") - 1]
                raise InputError(
                    f"a token of {len(name):,} characters, past the limit of {limits.TOKEN_CHARACTERS:,}",
                    "put spaces between tokens, or use --tokens chars",
                    self.text.place(row),
                )
        rare = [name for name, total in totals.items() if self.min_count > 1 and total < self.min_count]
        classes = assign_classes(rare)
        vocabulary = tuple(sorted({classes.get(name, name) for name in totals}))
        index = {name: number for number, name in enumerate(vocabulary)}
        numbers = np.zeros(len(forms), np.int32)
        numbers[list(names)] = [index[classes.get(name, name)] for name in names.values()]
        unknown = commonest(sorted(classes.values())) or self.settings.unknown
        return _Tokens(batch, numbers, vocabulary, rows, unknown)

    def _split(self) -> tuple[Batch, Sequence[str]]:
        """The text as words, tags or characters, without any punctuation that is to go."""
        text, batch = self.text, self.text.words
        tags = batch.tokens if text.tags is None else text.tags
        if self.kind == "tags":
            batch = replace(batch, tokens=tags)
        if self.settings.drop_punctuation:
            keep = ~self._dropped[tags]
            batch = batch.resized(batch.tokens[keep], keep.astype(np.int8))
        if self.kind != "chars":
            return batch, text.forms
        spellings = [unescape_parentheses(form) for form in text.forms]
        if all(len(form) == 1 for form in spellings):
            return batch, spellings
        points = np.frombuffer("".join(spellings).encode("utf-32-le"), "<i4")
        alphabet = np.unique(points)
        offsets = offsets_of([len(form) for form in spellings])
        characters, _ = take_rows(np.searchsorted(alphabet, points).astype(np.int32), offsets, batch.tokens)
        sizes = np.diff(offsets).astype(np.int32)[batch.tokens]
        return batch.resized(characters, sizes), [chr(point) for point in alphabet]

    def _kept(self, batch: Batch) -> tuple[Batch, Ints]:
        lengths = batch.lengths
        keep = (lengths > 0) & (batch.weights > 0) & (lengths <= (self.max_length or math.inf))
        rows = np.flatnonzero(keep)
        if not len(rows):
            short = lengths[(lengths > 0) & (batch.weights > 0)]
            remedy = f"raise --max-length: the shortest has {short.min()} tokens" if len(short) else ""
            raise InputError("no sentence is left", remedy or "give some with tokens in them", self.text.files[0][1])
        longest = rows[lengths[rows].argmax()]
        if lengths[longest] > limits.SENTENCE_TOKENS:
            raise InputError(
                f"a sentence of {lengths[longest]:,} tokens, past the limit of {limits.SENTENCE_TOKENS:,}",
                "put each sentence on a line of its own, or leave long ones out with --max-length",
                self.text.place(longest),
            )
        return batch if keep.all() else batch.take(rows), rows


def _checked(number: int, words: list[str], brackets: Sequence[tuple[int, int]] | None, weight: float) -> Sentence:
    place = f"sentence {number}"
    for word in words:
        if not isinstance(word, str) or not word.strip() or re.search("[\0-\x1f\ud800-\udfff]", word):
            raise InputError(f"{quote(str(word))} is not a token", "give strings of visible characters", place)
    if not 0 <= weight < math.inf:
        raise InputError(f"the weight is {weight}", "give a number of 0 or more", place)
    spans = sorted(((start, end) for start, end in (() if brackets is None else brackets)), key=lambda s: (s[0], -s[1]))
    around: list[int] = []
    for start, end in spans:
        if not 0 <= start < end <= len(words):
            raise InputError("a bracket lies outside the sentence", "give 0 <= start < end <= length", place)
        while around and around[-1] <= start:
            around.pop()
        if around and around[-1] < end:
            raise InputError("two brackets cross, so no tree obeys both", "leave one out", place)
        around.append(end)
    words = [unicodedata.normalize("NFC", word.strip()).replace(" ", "\xa0") for word in words]
    return Sentence(number, words, None, spans, weight)
