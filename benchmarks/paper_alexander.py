"""Alexander's experiments: exact bigrams of a grammar against counts from its samples, and his normal form."""

from __future__ import annotations

import math
from collections.abc import Iterator

from measure import print_table

import scfg_mpi
from scfg_mpi import Corpus, NgramTable, RuleGrammar

SENTENCES = 10_000  # as in his section 6
BIGRAMS = RuleGrammar.from_rules([("S", "AB", 1), ("A", "AB", 0.4), ("A", "a", 0.6), ("B", "b", 1)])
BEFORE_CNF = RuleGrammar.from_rules(
    [("S", "AB", 1), ("B", "b", 1)]
    + [("A", side, weight) for side, weight in {"AB": 0.3, "BA": 0.1, "a": 0.3, "ABBA": 0.1, "B": 0.2}.items()]
)


def per_token(table: NgramTable, bigram: str) -> float:
    """The figure that the paper calls a bigram's probability."""
    return table.count(bigram) / (table.count("a") + table.count("b"))


def rows() -> Iterator[tuple[str, str, str, str]]:
    """What, the paper's figure, ours, and a remark."""
    exact = scfg_mpi.ngrams(BIGRAMS)
    drawn = scfg_mpi.ngrams(corpus=Corpus.from_sentences(scfg_mpi.sample(BIGRAMS, SENTENCES, seed=1)))

    yield (
        "Expected counts of a and b",
        "2.6667, 4.437",
        f"{exact.count('a'):.4g}, {exact.count('b'):.4g}",
        "misprinted: every sentence has one a, and the mean length is 8/3",
    )
    yield (
        "Expected counts of `a b` and `b b`",
        "1, 1.115",
        f"{exact.count('a b'):.4g}, {exact.count('b b'):.4g}",
        "the second is misprinted: the paper's own sample has 0.664 a sentence",
    )
    yield (
        "P(b after a) and P(b after b), exact",
        "0.375, 0.2501",
        f"{exact.probability('a b'):.4g}, {exact.probability('b b'):.4g}",
        "misprinted: the paper's figures are counts per token, as in the next row",
    )
    yield (
        "`a b` and `b b` per token, exact",
        "0.375, 0.250",
        f"{per_token(exact, 'a b'):.3f}, {per_token(exact, 'b b'):.3f}",
        "",
    )
    yield (
        f"`a b` and `b b` per token, in {SENTENCES:,} samples",
        "0.376, 0.249",
        f"{per_token(drawn, 'a b'):.3f}, {per_token(drawn, 'b b'):.3f}",
        "",
    )
    spread = math.sqrt(SENTENCES * 0.4) / 0.6  # the count in a sentence is geometric
    yield (
        "`a b`, `b a`, `b b` and `a a` counted in those samples",
        "10000, 0, 6642, 0",
        ", ".join(f"{drawn.count(bigram):.0f}" for bigram in ("a b", "b a", "b b", "a a")),
        f"`b b` has mean {SENTENCES * exact.count('b b'):.0f} and standard deviation {spread:.0f}",
    )
    normal = {rule[:2]: rule.probability for rule in scfg_mpi.convert(BEFORE_CNF, cnf=True).rules()}
    yield (
        "A → b in normal form, from A → B (0.2) and B → b (1)",
        "0.04",
        f"{normal['A', ('b',)]:.4g}",
        "misprinted: with 0.04 the rules of A would not sum to one",
    )


if __name__ == "__main__":
    print_table(["What", "The paper", "Ours", "Remark"], rows())
