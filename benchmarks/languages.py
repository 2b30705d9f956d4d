"""Small languages whose true grammar is known, and how a learnt one is judged."""

from __future__ import annotations

from measure import ROOT

import scfg_mpi
from scfg_mpi import Corpus, Model, RuleGrammar


def palindromes(letters: str, going_on: float = 0.6) -> RuleGrammar:
    """Even palindromes, in 2M + 1 symbols for M letters."""
    rules = []
    for letter in letters:
        emits, rest = letter.upper() + "1", letter.upper() + "2"
        rules += [("S", [emits, rest], going_on), ("S", [emits, emits], 1 - going_on)]
        rules += [(rest, ["S", emits], 1), (emits, [letter], 1)]
    return RuleGrammar.from_rules(rules)


def _grammar(*rules: tuple[str, float]) -> RuleGrammar:
    return RuleGrammar.from_rules([(rule.split()[0], rule.split()[1:], weight) for rule, weight in rules])


# Each is in normal form, so its own symbols are enough to learn it.
BRACKETS = _grammar(
    *[("S S S", 0.1), ("S L R", 0.3), ("S L A", 0.15), ("S M N", 0.3), ("S M B", 0.15), ("A S R", 1), ("B S N", 1)],
    *[("L <", 1), ("R >", 1), ("M [", 1), ("N ]", 1)],
)
ARITHMETIC = _grammar(
    *[("E E F", 0.25), ("E L C", 0.15), ("E x", 0.3), ("E y", 0.3), ("F O E", 1), ("C E R", 1)],
    *[("O +", 0.5), ("O *", 0.5), ("L [", 1), ("R ]", 1)],
)
COUNTING = _grammar(  # a^n b^n c^m d^m
    *[("S X Y", 1), ("X A B", 0.5), ("X A U", 0.5), ("U X B", 1), ("Y C D", 0.5), ("Y C V", 0.5), ("V Y D", 1)],
    *[("A a", 1), ("B b", 1), ("C c", 1), ("D d", 1)],
)


def drawn(source: RuleGrammar, count: int, seed: int) -> tuple[Corpus, float]:
    """A sample, and the source's bits per token on it."""
    corpus = Corpus.from_sentences(scfg_mpi.sample(source, count, seed=seed))
    return corpus, scfg_mpi.score(source, corpus).bits_per_token


def palindrome_share(model: Model, samples: int = 1000) -> float:
    """The percentage of a model's samples that are even palindromes."""
    sentences = scfg_mpi.sample(model, samples, seed=1)
    return 100 * sum(words == words[::-1] and len(words) % 2 == 0 for words in sentences) / samples


def figure_9(corpus: Corpus, restarts: int, seed: int) -> Model:
    """Seven symbols for three letters, of which each has its own, as in figure 9 of Lari and Young (1990)."""
    constraints = ROOT / "data" / "palindromes.constraints"
    return scfg_mpi.train(corpus, nonterminals=7, constraints=constraints, restarts=restarts, seed=seed).grammar
