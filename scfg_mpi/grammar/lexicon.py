"""Which words each tag emits, words never seen included."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise

from scfg_mpi.corpus.tokens import UNKNOWN, word_classes

RARE_COUNT = 2  # Words that are seen at most this often show how unseen words behave.
CLASS_SUPPORT = 3  # A class of unknown words is used only if so many rare words fall into it.
SMOOTHED_COUNT = 10  # A word that is seen at most this often may also take the tags of its class.
CLASS_WEIGHT = 0.3  # Such a word gets so many extra occurrences, divided among tags as its class's are.
BROADER_WEIGHT = 2.0  # A class gets so many extra occurrences, divided as those of the next broader class are.
LEAST_SHARE = 0.02  # A class loses the tags that are less probable than this, relative to its likeliest tag.
CAPITAL_WEIGHT = 0.3  # A capitalised word gets so many extra occurrences, divided as its lower-case form's are.
CAPITALISED_COUNT = 3  # A word that is seen at least this often is also expected with a capital.

Shares = dict[str, float]


@dataclass(frozen=True)
class Lexicon:
    """Weights of the words under each tag. A class of unknown words, such as <unk:x:ing>, counts as a word."""

    words: Mapping[str, Shares] = field(default_factory=dict)  # A tag that is absent keeps its treebank counts.
    unknown: str | None = None  # A word in none of the other classes gets this one.
    adapted: bool = False  # The words come from another treebank than the rules, and replace that one's words.


def count_lexicon(pairs: Iterable[tuple[str, str]], smoothing: bool, min_count: int, adapted: bool) -> Lexicon:
    """Count (tag, word) pairs. A word that is seen less than `min_count` times is replaced by its class."""
    tags_of: dict[str, Counter[str]] = defaultdict(Counter)
    for (tag, word), count in Counter(pairs).items():
        tags_of[word][tag] = count
    fewest = min((tags.total() for tags in tags_of.values()), default=0)
    limit = max(RARE_COUNT, fewest, min_count - 1) if smoothing else min_count - 1
    rare = {word: tags for word, tags in tags_of.items() if tags.total() <= limit}
    shares = _class_shares(rare)
    sizes = Counter(dict.fromkeys(shares, 0))
    for word, tags in rare.items():
        sizes[_class_of(word, shares)] += tags.total() if tags.total() < min_count else 1
    entries = {name: _scaled(shares[name], max(size, 0.5)) for name, size in sizes.items()}
    for word, tags in tags_of.items():
        if tags.total() >= min_count:
            guessed = shares[_class_of(word, shares)] if smoothing and tags.total() <= SMOOTHED_COUNT else {}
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
        if capital in entries or (word in entries and tags.total() >= CAPITALISED_COUNT):
            own = entries.get(capital) or _scaled(shares[_class_of(capital, shares)], CLASS_WEIGHT)
            entries[capital] = _added(own, _scaled(tags, CAPITAL_WEIGHT / tags.total()))


def _class_of(word: str, classes: Container[str]) -> str:
    return next(name for name in word_classes(word) if name in classes)


def _scaled(weights: Mapping[str, float], factor: float) -> Shares:
    return {tag: factor * weight for tag, weight in weights.items()}


def _added(first: Mapping[str, float], second: Shares) -> Shares:
    return {tag: first.get(tag, 0) + second.get(tag, 0) for tag in (*first, *second)}


def _class_shares(rare: Mapping[str, Counter[str]]) -> dict[str, Shares]:
    """P(tag | class) for each class with enough rare words, smoothed towards the next broader class."""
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

    found = {name: shares(name) for name in sorted(counts) if support[name] >= CLASS_SUPPORT or name == UNKNOWN}
    return {
        name: {t: p for t, p in tags.items() if p >= LEAST_SHARE * max(tags.values())} for name, tags in found.items()
    }
