"""Which words each tag emits, words never seen included."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise

from scfg_mpi.corpus.tokens import UNKNOWN, word_classes

RARE = 2  # words seen at most this often show how unseen ones behave
SUPPORT = 3  # rare words that a class needs to stand by itself
SMOOTHED = 10  # words seen at most this often may also take the tags of their class
CLASS_WEIGHT = 0.3  # occurrences of such a word that are dealt out by its class
BROADER_WEIGHT = 2.0  # likewise occurrences of a class, by the next broader one
LEAST = 0.02  # what a tag needs in a class, over the likeliest tag's share
CAPITAL_WEIGHT = 0.3  # occurrences of a capitalised word that are dealt out by its form in lower case
CAPITALISED = 3  # words seen this often are also expected with a capital

Shares = dict[str, float]


@dataclass(frozen=True)
class Lexicon:
    """Weights of the words under each tag. A class of unknown words, such as <unk:x:ing>, counts as a word."""

    words: Mapping[str, Shares] = field(default_factory=dict)  # a tag that is not here keeps the treebank's counts
    unknown: str | None = None  # the class of last resort
    adapted: bool = False  # the words are from another treebank than the grammar, whose own then do not count


def count_lexicon(pairs: Iterable[tuple[str, str]], smoothing: bool, min_count: int, adapted: bool) -> Lexicon:
    """From (tag, word) pairs. Words seen less than `min_count` times give way to their classes."""
    tags_of: dict[str, Counter[str]] = defaultdict(Counter)
    for tag, word in pairs:
        tags_of[word][tag] += 1
    fewest = min((tags.total() for tags in tags_of.values()), default=0)
    limit = max(RARE, fewest, min_count - 1) if smoothing else min_count - 1
    rare = {word: tags for word, tags in tags_of.items() if tags.total() <= limit}
    shares = _class_shares(rare)
    sizes = Counter(dict.fromkeys(shares, 0))
    for word, tags in rare.items():
        sizes[_class_of(word, shares)] += tags.total() if tags.total() < min_count else 1
    entries = {name: _scaled(shares[name], max(size, 0.5)) for name, size in sizes.items()}
    for word, tags in tags_of.items():
        if tags.total() >= min_count:
            guessed = shares[_class_of(word, shares)] if smoothing and tags.total() <= SMOOTHED else {}
            entries[word] = _added(tags, _scaled(guessed, CLASS_WEIGHT))
    if smoothing:
        _add_capitals(entries, tags_of, shares)
    words: dict[str, Shares] = defaultdict(dict)
    for word, weights in entries.items():
        for tag, weight in weights.items():
            words[tag][word] = weight
    return Lexicon(dict(words), UNKNOWN if rare else None, adapted)


def _add_capitals(entries: dict[str, Shares], tags_of: Mapping[str, Counter[str]], shares: dict[str, Shares]) -> None:
    """Where the treebank capitalises words at all, as at the start of a sentence, let any common word be so."""
    capitals = {word: capital for word in tags_of if (capital := word[0].upper() + word[1:]) != word}
    if not any(capital in tags_of for capital in capitals.values()):
        return
    for word, capital in capitals.items():
        tags = tags_of[word]
        if capital in entries or (word in entries and tags.total() >= CAPITALISED):
            own = entries.get(capital) or _scaled(shares[_class_of(capital, shares)], CLASS_WEIGHT)
            entries[capital] = _added(own, _scaled(tags, CAPITAL_WEIGHT / tags.total()))


def _class_of(word: str, classes: Container[str]) -> str:
    return next(name for name in word_classes(word) if name in classes)


def _scaled(weights: Mapping[str, float], factor: float) -> Shares:
    return {tag: factor * weight for tag, weight in weights.items()}


def _added(first: Mapping[str, float], second: Shares) -> Shares:
    return {tag: first.get(tag, 0) + second.get(tag, 0) for tag in (*first, *second)}


def _class_shares(rare: Mapping[str, Counter[str]]) -> dict[str, Shares]:
    """P(tag | class) for each class with enough support, leaning on the next broader one."""
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    support: Counter[str] = Counter()
    broader: dict[str, str] = {}
    for word, tags in rare.items():
        chain = word_classes(word)
        broader |= pairwise(chain)
        support.update(chain)
        for name in chain:
            counts[name].update(tags)

    def shares(name: str) -> Shares:
        own, total = counts[name], counts[name].total()
        if name == UNKNOWN:
            return {tag: count / total for tag, count in own.items()}
        prior = shares(broader[name])
        return {tag: (own[tag] + BROADER_WEIGHT * p) / (total + BROADER_WEIGHT) for tag, p in prior.items()}

    found = {name: shares(name) for name in sorted(counts) if support[name] >= SUPPORT or name == UNKNOWN}
    return {name: {t: p for t, p in tags.items() if p >= LEAST * max(tags.values())} for name, tags in found.items()}
