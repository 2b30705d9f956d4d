"""The experiments of Lari and Young (1990): tables I to III, the classification test, and minimisation."""

from __future__ import annotations

import random
from collections.abc import Iterator
from itertools import product

import numpy as np
from languages import drawn, figure_9, palindrome_share, palindromes

import scfg_mpi
from scfg_mpi import Corpus, Model

RESTARTS = 10


def probabilities(model: Model, strings: list[str]) -> np.ndarray:
    return np.exp(scfg_mpi.score(model, Corpus.from_sentences(map(list, strings))).log_probabilities)


def strings(lengths: range) -> list[str]:
    return ["".join(letters) for length in lengths for letters in product("ab", repeat=length)]


def classified(model: Model, source: Model) -> int:
    """Of 50 palindromes and 50 other strings as long. The paper gives no rule for accepting one.

    Here a string is accepted at a hundredth of the probability that the source gives a palindrome of its length.
    """
    rng, right = random.Random(1), [half + half[::-1] for half in strings(range(1, 6))[:50]]
    wrong: list[str] = []
    for length in map(len, right):
        wrong.append(rng.choice([s for s in strings(range(length, length + 1)) if s != s[::-1] and s not in wrong]))
    least = probabilities(source, right) / 100
    return int((probabilities(model, right) >= least).sum() + (probabilities(model, wrong) < least).sum())


def entropies(model: Model) -> str:
    found = scfg_mpi.entropy(model, samples=1000)
    return f"{found.epsilon:.3f}, {found.empirical:.3f}"


def rows() -> Iterator[tuple[str, str, str, str]]:
    source = palindromes("ab")
    corpus, _ = drawn(source, 200, seed=1)
    grammar, pretrained, hmm = (
        scfg_mpi.train(corpus, restarts=RESTARTS, **options).grammar
        for options in ({"nonterminals": 5}, {"nonterminals": 5, "init": "hmm"}, {"model": "hmm", "states": 10})
    )
    best = f"the best of {RESTARTS} starts"
    yield "Table I: entropy of the source", "0.985", f"{scfg_mpi.entropy(source).derivational:.4f}", ""
    yield "Table I: ε and empirical entropy, grammar of 5 symbols", "0.995, 0.989", entropies(grammar), best
    yield "Table I: the same, HMM of 10 states", "1.196, 1.402", entropies(hmm), best
    yield (
        "Strings of 100 classed rightly: grammar, HMM",
        "100, 53",
        f"{classified(grammar, source)}, {classified(hmm, source)}",
        "our own strings and threshold, since the paper gives neither",
    )
    shares = f"{palindrome_share(grammar):.0f}%, {palindrome_share(hmm):.0f}%"
    yield "Samples that are palindromes: grammar, HMM", "100%, 56%", shares, ""
    yield "Table II: entropies after pre-training", "0.981, 0.994", entropies(pretrained), best
    short = (probabilities(model, strings(range(1, 5))).sum() for model in (source, pretrained, grammar))
    yield (
        "Table III: P(length ≤ 4) of source, pre-trained, random",
        "0.64, 0.59, 0.46",
        ", ".join(f"{share:.2f}" for share in short),
        "run to convergence, both starts come close to the source",
    )

    corpus, _ = drawn(palindromes("abc"), 400, seed=1)
    for what, theirs, model in (
        ("7 symbols", "not all", scfg_mpi.train(corpus, nonterminals=7).grammar),
        ("12 symbols", "not all", scfg_mpi.train(corpus, nonterminals=12).grammar),
        ("18 symbols", "all", scfg_mpi.train(corpus, nonterminals=18).grammar),
        ("7 symbols, constrained (figure 9)", "all", figure_9(corpus, restarts=5, seed=0)),
        ("7 symbols, minimised (figure 12)", "all", scfg_mpi.train(corpus, nonterminals=7, minimize=True).grammar),
    ):
        remark = "the best of 5 starts" if "constrained" in what else "one start"
        yield f"Three letters, {what}: samples that are palindromes", theirs, f"{palindrome_share(model):.1f}%", remark
