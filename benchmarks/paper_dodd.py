"""The experiments of Dodd (1988): grammars for the spelling of -ght- words, from each kind of start."""

from __future__ import annotations

from collections.abc import Iterator
from string import ascii_lowercase

import numpy as np
from measure import DATA

import scfg_mpi
from scfg_mpi import Corpus, Model, RuleGrammar

WORDS = 30  # about as many as can be made out in her list
TABLE = {  # updates, nonterminals, preterminals: the average word probability
    (20, 20, 8): "0.000102",
    (20, 24, 12): "0.0000802",
    (30, 20, 8): "0.0069",
    (30, 24, 10): "0.01334",
    (30, 24, 12): "0.02132",
    (30, 22, 10): "0.02169",
}
KNOWLEDGE = RuleGrammar.from_rules(  # any letters, a vowel, and ght
    [
        *[("S", ["Letter", "S"], 1), ("S", ["Vowel", "Ght"], 1), ("Ght", ["G", "Ht"], 1), ("Ht", ["H", "T"], 1)],
        *[(letter.upper(), [letter], 1) for letter in "ght"],
        *[("Vowel", [letter], 1) for letter in "iu"],
        *[("Letter", [letter], 1) for letter in ascii_lowercase],
    ]
)


def ght_words() -> Corpus:
    """The commonest, weighted by their frequencies."""
    lines = (DATA / "words/en_50k.txt").read_text(encoding="utf-8").splitlines()
    words, counts = zip(*[line.split() for line in lines if "ght" in line][:WORDS], strict=True)
    return Corpus.from_sentences(words, weights=list(map(float, counts)), tokens="chars")


def average(model: Model, corpus: Corpus) -> str:
    return f"{np.exp(scfg_mpi.score(model, corpus).log_probabilities).mean():.3g}"


def rows() -> Iterator[tuple[str, str, str, str]]:
    corpus = ght_words()

    def trained(updates: int, nonterminals: int, preterminals: int, **start: object) -> Model:
        sizes = {"nonterminals": nonterminals, "preterminals": preterminals}
        return scfg_mpi.train(corpus, **sizes, iterations=updates, tolerance=0, **start).grammar

    data = f"other data: the {WORDS} commonest -ght- words of film subtitles, whose average is at most {1 / WORDS:.4f}"
    for number, (run, theirs) in enumerate(TABLE.items()):
        what = "Average word probability: {} updates, {} nonterminals, {} preterminals".format(*run)
        yield what, theirs, average(trained(*run), corpus), "" if number else data
    samples = ["".join(letters) for letters in scfg_mpi.sample(trained(30, 22, 10), 1000, seed=1)]
    share = f"{sum('ght' in word for word in samples) / 10:.0f}%"
    yield "Samples of the last that hold ght", "all 50", share, "of 1,000, such as " + ", ".join(samples[:6])
    for what, start, remark in (
        ("a random start", {}, ""),
        ("a uniform start", {"init": "uniform"}, "a saddle: the symbols stay alike"),
        (
            "prior knowledge",
            {"grammar": KNOWLEDGE, "floor": 1e-4},
            "any letters, a vowel and ght, with a floor of 1e-4",
        ),
    ):
        figures = ", ".join(average(trained(updates, 22, 10, **start), corpus) for updates in (2, 5, 30))
        yield f"The same average after 2, 5 and 30 updates from {what}", "none given", figures, remark
