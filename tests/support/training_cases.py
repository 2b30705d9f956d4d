"""Small corpora whose best grammar is known, and training on one thread."""

import math

from places import DATA

import scfg_mpi
from scfg_mpi import Corpus

ENGLISH = scfg_mpi.read_corpus(DATA / "english.txt", max_length=6)
PALINDROMES = scfg_mpi.read_corpus(DATA / "palindromes.txt", max_length=8)


def train(corpus, **options):
    return scfg_mpi.train(corpus, threads=1, **options)


def palindromes(letters, longest=8):
    """Every even palindrome, weighted by its probability in 1,000 sentences; and the source's log-likelihood."""
    halves, found = [""], {}
    for n in range(1, longest // 2 + 1):
        halves = [half + letter for half in halves for letter in letters]
        found |= {half + half[::-1]: 0.4 * 0.6 ** (n - 1) / len(letters) ** n for half in halves}
    corpus = Corpus.from_sentences(map(list, found), weights=[1000 * p for p in found.values()])
    return corpus, sum(1000 * p * math.log(p) for p in found.values())


def palindrome_share(model):
    return sum(words == words[::-1] for words in scfg_mpi.sample(model, 500)) / 500


def table(model):
    return {(rule.parent, *rule.children): rule.probability for rule in model.rules()}


def events(result):
    return {step["step"]: step for step in result.grammar.history.search}
