"""`sample`, `sample_trees`, `entropy`, `ngrams`, `write_arpa` and `next_words`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from unicodedata import normalize

import numpy as np

from scfg_mpi.api.score import score
from scfg_mpi.corpus.batch import Batch
from scfg_mpi.corpus.corpus import Corpus
from scfg_mpi.corpus.tokens import Tokenization, is_punctuation, split_words, unescape_parentheses
from scfg_mpi.corpus.tree import Tree
from scfg_mpi.errors import InputError, require_at_least
from scfg_mpi.formats.output import check_writable, write_text
from scfg_mpi.formats.source import PathLike
from scfg_mpi.grammar.model import Model
from scfg_mpi.language.arpa import arpa_lines
from scfg_mpi.language.entropy import Entropy, entropies
from scfg_mpi.language.ngram_table import NgramTable, count_text, mixed
from scfg_mpi.language.sampling import Sampler


@dataclass(frozen=True)
class NextWords:
    prefix_log_probability: float
    next: dict[str, float]  # the likeliest first, with </s> for the end of the sentence


def sample(model: Model, count: int = 10, *, seed: int = 0, max_length: int = 1000) -> Iterator[list[str]]:
    """Random sentences. Any that would be longer than `max_length` is drawn again, and a warning says how many were."""
    sampler, words = _sampler(model, count, seed, max_length), np.array(model.terminals, object)

    def sentences() -> Iterator[list[str]]:
        for forest in sampler.forests(count, seed):
            batch = forest.sentences()
            tokens = words[batch.tokens].tolist()
            yield from (tokens[start:end] for start, end in pairwise(batch.offsets.tolist()))

    return sentences()


def sample_trees(model: Model, count: int = 10, *, seed: int = 0, max_length: int = 1000) -> Iterator[Tree]:
    """The trees of the sentences that `sample` gives."""
    sampler = _sampler(model, count, seed, max_length)
    return (tree for forest in sampler.forests(count, seed) for tree in sampler.trees(forest))


def entropy(model: Model, *, samples: int = 1000, seed: int = 0, max_length: int = 1000) -> Entropy:
    """Bits per token: of derivations in closed form, and of sentences from a sample."""
    require_at_least("--samples", samples, 2)
    numbers = tuple(map(str, range(len(model.terminals))))  # no rule for making tokens changes these
    plain = replace(model, terminals=numbers, tokenization=Tokenization())
    return entropies(
        model,
        lambda: list(sample(plain, samples, seed=seed, max_length=max_length)),
        lambda sentences: score(plain, Corpus.from_sentences(sentences)).log_probabilities,
    )


def ngrams(
    model: Model | None = None,
    order: int = 2,
    *,
    cutoff: float = 0,
    max_entries: int | None = None,
    corpus: Corpus | None = None,
    weight: float | None = None,
) -> NgramTable:
    """A model's expected counts per sentence; or a corpus's counts; or with `weight`, the model's share, their mixture.

    N-grams of two or more words are pruned below a count per sentence of `cutoff`, and to `max_entries` an order.
    """
    for option, value, least in (("--order", order, 1), ("--cutoff", cutoff, 0), ("--max-entries", max_entries, 1)):
        require_at_least(option, value, least)
    if weight is not None and (model is None or corpus is None or not 0 <= weight <= 1):
        raise InputError(
            "--weight is a model's share in a mixture", "give a MODEL, a --corpus and a weight from 0 to 1"
        )
    if corpus is not None:
        counted = count_text(*_in_terms_of(model, corpus), order, cutoff, max_entries)
        if weight is None:
            return counted
    if model is None:
        raise InputError("there is nothing to count", "give a MODEL or a --corpus")
    from scfg_mpi.language.ngrams import expected_ngrams  # SciPy is slow to import

    expected = expected_ngrams(model, order, cutoff, max_entries)
    return expected if weight is None else mixed(expected, counted, weight)


def write_arpa(table: NgramTable, path: PathLike) -> None:
    """Write a back-off language model that sums to one in every context."""
    check_writable(path, overwrite=True)
    write_text(path, arpa_lines(table))


def next_words(model: Model, words: Iterable[str] = ()) -> NextWords:
    """What can follow these words, which are made into tokens as the model's were. `Prefix` goes a token at a time."""
    from scfg_mpi.language.prefix import Prefix  # SciPy is slow to import

    prefix, how = Prefix(model), model.tokenization
    for word in _split(model, [words] if isinstance(words, str) else words):
        if not (how.drop_punctuation and is_punctuation(word)):
            for token in unescape_parentheses(normalize("NFC", word)) if how.tokens == "chars" else [word]:
                prefix.push(token)
    return NextWords(prefix.log_probability, prefix.next())


def _split(model: Model, phrases: Iterable[str]) -> Iterator[str]:
    """At white space, but for a terminal that holds some."""
    for phrase in phrases:
        parts = split_words(phrase)
        yield from [whole] if len(parts) > 1 and (whole := "\xa0".join(parts)) in model.terminals else parts


def _in_terms_of(model: Model | None, corpus: Corpus) -> tuple[Batch, Sequence[str]]:
    """The sentences and their vocabulary, where unknown words become the model's classes if it has any."""
    if model is None:
        return corpus.batch, corpus.vocabulary
    text, index = (
        corpus.with_tokenization(model.tokenization),
        {word: number for number, word in enumerate(model.terminals)},
    )
    names = [model.terminals[m] if (m := text.settings.lookup(word, index)) >= 0 else word for word in text.vocabulary]
    words, numbers = np.unique(np.array(names, object), return_inverse=True)
    return replace(text.batch, tokens=numbers.astype(np.int32)[text.batch.tokens]), words.tolist()


def _sampler(model: Model, count: int, seed: int, max_length: int) -> Sampler:
    for option, value, least in (("-n", count, 0), ("--seed", seed, 0), ("--max-length", max_length, 1)):
        require_at_least(option, value, least)
    return Sampler(model, max_length)
