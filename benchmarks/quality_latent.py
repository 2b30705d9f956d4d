"""The tables of docs/treebank-parser.md: labelled F1 of `--model latent`, on sentences of up to 40 words."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from statistics import mean

from accuracy import LONGEST, trees
from measure import DATA

import scfg_mpi
from scfg_mpi import Corpus, Model, Tree

Table = Iterator[list[object]]
MEMBERS, SEEDS = 8, 4  # The first members of the ensemble are the single grammars, with the seeds 0, 1 and so on.
NEARLY_UNPRUNED = 1e-8
FOLDS = 5  # The Icelandic trees are so few that each is tested on in turn.


def parsed(model: Model, gold: Sequence[Tree], **options: object) -> list[Tree]:
    return list(scfg_mpi.parse(model, Corpus.from_sentences([tree.words for tree in gold]), threads=1, **options))


def f1(model: Model, gold: Sequence[Tree], **options: object) -> float:
    return scfg_mpi.evaluate(gold, parsed(model, gold, **options)).f1


def trained(corpus: Corpus, **options: object) -> Model:
    return scfg_mpi.train(corpus, model="latent", threads=1, **options).grammar


def latent() -> Table:
    """Trained on wsj/train, and tested on wsj/dev."""
    yield ["Grammar", "F1", "By `max-rule`", "By `viterbi`", "Nearly unpruned", "Tagging", "Sentences/s", "Training s"]
    gold, began = trees("wsj/dev", LONGEST), time.process_time()
    ensemble = trained(scfg_mpi.read_corpus(DATA / "wsj/train"), ensemble=MEMBERS)
    seconds = (time.process_time() - began) / MEMBERS

    def figures(model: Model, members: int) -> list[float]:
        began = time.process_time()
        found = parsed(model, gold)
        speed, scores = len(gold) / (time.process_time() - began), scfg_mpi.evaluate(gold, found)
        others = [{"decoder": "max-rule"}, {"decoder": "viterbi"}, {"threshold": NEARLY_UNPRUNED}]
        return [scores.f1, *(f1(model, gold, **o) for o in others), scores.tagging_accuracy, speed, members * seconds]

    def row(name: str, values: Sequence[float]) -> list[object]:
        return [name, *(f"{value:.2f}" for value in values[:-2]), *(f"{value:.0f}" for value in values[-2:])]

    singles = []
    for seed, member in enumerate(ensemble.members[:SEEDS]):
        singles.append(figures(member, 1))
        yield row(f"`--seed {seed}`", singles[-1])
    yield row("Their mean (target F1 86.5)", list(map(mean, zip(*singles, strict=True))))
    yield row(f"`--ensemble {MEMBERS}` (target F1 88.5)", figures(ensemble, MEMBERS))


def latent_elsewhere() -> Table:
    """The defaults on two other treebanks, beside `scfg estimate`."""
    yield ["Treebank", "Seed", "`estimate`", "`estimate`, by MBR", "`--model latent`", "Gain over `estimate`"]
    icelandic = trees("icepahc")
    cuts = [fold * len(icelandic) // FOLDS for fold in range(FOLDS + 1)]
    folds = [(icelandic[:a] + icelandic[b:], icelandic[a:b]) for a, b in pairwise(cuts)]
    yield from _gains("Icelandic", folds, range(SEEDS))
    yield from _gains("CRAFT", [(trees("craft/train"), trees("craft/dev"))], range(1))


def _gains(name: str, folds: Sequence[tuple[list[Tree], list[Tree]]], seeds: range) -> Table:
    """Each fold has trees to train on and trees to test on. F1 is over the tests of all the folds together."""
    tests = [[tree for tree in test if len(tree.words) <= LONGEST] for _, test in folds]

    def pooled(models: Sequence[Model], **options: object) -> float:
        found = [tree for model, test in zip(models, tests, strict=True) for tree in parsed(model, test, **options)]
        return scfg_mpi.evaluate([tree for test in tests for tree in test], found).f1

    counted = [scfg_mpi.estimate(training) for training, _ in folds]
    baselines = pooled(counted), pooled(counted, decoder="mbr")
    corpora = [_as_corpus(training) for training, _ in folds]
    for seed in seeds:
        found = pooled([trained(corpus, seed=seed) for corpus in corpora])
        yield [name, seed, *(f"{value:.2f}" for value in (*baselines, found)), f"{found - baselines[0]:+.2f}"]


def _as_corpus(treebank: Sequence[Tree]) -> Corpus:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "trees.mrg").write_text("".join(f"{tree}\n" for tree in treebank), encoding="utf-8")
        return scfg_mpi.read_corpus(path)
