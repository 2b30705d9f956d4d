"""Which words each tag emits, words never seen included."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from itertools import pairwise

from scfg_mpi.corpus.tokens import UNKNOWN, assign_classes, commonest, word_classes

RARE = 2  # words seen at most this often show how unseen ones behave
SMOOTHED = 10  # words seen at most this often may also take the tags of their class
CLASS_WEIGHT = 0.3  # occurrences of such a word that are dealt out by its class
BROADER_WEIGHT = 2.0  # likewise occurrences of a class, by the next broader one
CONTEXT_WEIGHT = 3.0  # for each different word under a tag in context, occurrences that follow the plain tag
LEAST = 0.01  # the least share of a class that a tag needs


class Lexicon:
    """Smoothed counts of words under tags. A class of unknown words, such as <unk:x:ing>, counts as a word."""

    def __init__(self, pairs: Iterable[tuple[str, str]], open_vocabulary: bool, min_count: int, adapted: bool) -> None:
        """`adapted` says that the pairs are from another treebank than the grammar, whose own words then do not count."""
        self.smoothed, self.adapted = open_vocabulary, adapted
        tags_of: dict[str, Counter[str]] = defaultdict(Counter)
        for tag, word in pairs:
            tags_of[word][tag] += 1
        self.words: dict[str, dict[str, float]] = defaultdict(dict)
        rare = [w for w, tags in tags_of.items() if open_vocabulary and tags.total() <= max(RARE, min_count - 1)]
        classes = assign_classes(rare)
        self.unknown = commonest(sorted(classes.values()))
        shares = _class_shares({word: tags_of[word] for word in rare}, set(classes.values()))
        for name, size in Counter(classes.values()).items():
            for tag, share in shares[name].items():
                self.words[tag][name] = size * share
        for word, tags in tags_of.items():
            if word in classes and tags.total() < min_count:
                continue
            guessed = (
                next((shares[name] for name in word_classes(word) if name in shares), {})
                if tags.total() <= SMOOTHED
                else {}
            )
            for tag in dict.fromkeys([*tags, *guessed]):
                self.words[tag][word] = tags[tag] + CLASS_WEIGHT * guessed.get(tag, 0)

    def under(self, tag: str, seen: Mapping[str, int]) -> Mapping[str, float]:
        """Weights of the words for a tag in some context, where it was seen over these."""
        words = self.words.get(tag)
        if not words or not (self.smoothed or self.adapted):
            return seen
        if self.adapted:
            return words
        share = CONTEXT_WEIGHT * len(seen) / sum(words.values())
        return {word: seen.get(word, 0) + share * count for word, count in words.items()}


def _class_shares(rare: Mapping[str, Counter[str]], used: Collection[str]) -> dict[str, dict[str, float]]:
    """P(tag | class), each class leaning on the next broader one."""
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    broader: dict[str, str] = {}
    for word, tags in rare.items():
        chain = word_classes(word)
        broader |= pairwise(chain)
        for name in chain:
            counts[name].update(tags)

    def shares(name: str) -> dict[str, float]:
        own, total = counts[name], counts[name].total()
        if name == UNKNOWN:
            return {tag: count / total for tag, count in own.items()}
        return {
            tag: (own[tag] + BROADER_WEIGHT * p) / (total + BROADER_WEIGHT) for tag, p in shares(broader[name]).items()
        }

    return {name: {tag: p for tag, p in shares(name).items() if p >= LEAST} for name in sorted(used)}
