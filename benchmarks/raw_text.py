"""`--model neural` on raw text, with its defaults. Its settings were chosen on the trees of wsj/train alone."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from functools import cache
from statistics import mean
from typing import NamedTuple

from measure import DATA

import scfg_mpi
from scfg_mpi import Corpus, Model, Tree

SEEDS = range(4)
BRACKETED = 100
Table = Iterator[list[object]]


class Trained(NamedTuple):
    model: Model
    seconds: float  # This is processor time, on one thread.


def trained(corpus: Corpus, seed: int) -> Trained:
    began = time.process_time()
    model = scfg_mpi.train(corpus, model="neural", seed=seed, threads=1).grammar
    return Trained(model, time.process_time() - began)


def sentence_f1(model: Model, gold: Sequence[Tree]) -> float:
    corpus = Corpus.from_sentences([tree.words for tree in gold])
    trees = list(scfg_mpi.parse(model, corpus, threads=1))
    return scfg_mpi.evaluate(gold, trees, drop_punctuation=True).sentence_f1


def baselines(gold: Sequence[Tree]) -> list[str]:
    scores = (scfg_mpi.evaluate(gold, baseline=side, drop_punctuation=True) for side in ("left", "right"))
    return [f"{score.sentence_f1:.1f}" for score in scores]


@cache
def wsj_corpus(bracketed: int) -> Corpus:
    """The words of wsj/train and wsj-text. Evenly spaced sentences of the first keep their brackets."""
    trees = scfg_mpi.read_trees(DATA / "wsj/train")
    sentences = [*(tree.words for tree in trees), *scfg_mpi.read_corpus(DATA / "wsj-text")]
    brackets: list[list[tuple[int, int]]] = [[] for _ in sentences]
    for number in range(bracketed):
        row = number * len(trees) // bracketed
        brackets[row] = [(phrase.start, phrase.end) for phrase in trees[row].phrases]
    return Corpus.from_sentences(sentences, brackets=brackets)


def _row(what: str, target: str, runs: Sequence[Trained], gold: Sequence[Tree]) -> list[object]:
    scores = [sentence_f1(run.model, gold) for run in runs]
    each = ", ".join(f"{score:.1f}" for score in scores)
    return [what, target, f"{mean(scores):.1f}", each, *baselines(gold), f"{max(run.seconds for run in runs):.0f}"]


HEADER: list[object] = [
    "Training text",
    "Target",
    "Sentence F1",
    "By seed, from 0",
    "Left-branching",
    "Right-branching",
    "Longest run, CPU-s",
]


def neural() -> Table:
    """`--ensemble 4` has the models of seeds 0 to 3 as its members, so they are trained only once."""
    yield HEADER
    gold, runs = scfg_mpi.read_trees(DATA / "wsj/dev"), [trained(wsj_corpus(0), seed) for seed in SEEDS]
    yield _row("WSJ, raw", "52; no seed under 45; 180 s", runs, gold)
    ensemble = Trained(scfg_mpi.combine([run.model for run in runs]), sum(run.seconds for run in runs))
    yield _row("The same, `--ensemble 4`", "55", [ensemble], gold)


def neural_brackets() -> Table:
    yield HEADER
    runs = [trained(wsj_corpus(BRACKETED), seed) for seed in SEEDS]
    yield _row(f"WSJ, {BRACKETED} sentences bracketed", "66; 180 s", runs, scfg_mpi.read_trees(DATA / "wsj/dev"))


def neural_elsewhere() -> Table:
    """There are only 130 Icelandic trees, so the grammar is scored on the sentences whose words it was trained on."""
    yield HEADER
    for what, training, test, seeds in (
        ("Icelandic, raw", "icepahc", "icepahc", SEEDS),
        ("CRAFT, raw", "craft/train", "craft/dev", SEEDS[:1]),
    ):
        corpus = scfg_mpi.read_corpus(DATA / training, brackets=False)
        yield _row(what, "", [trained(corpus, seed) for seed in seeds], scfg_mpi.read_trees(DATA / test))
