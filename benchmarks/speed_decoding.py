"""Decoding beside scoring: dense grammars, k-best lists, surprisals, and two ranks. Every tree is written as text."""

from __future__ import annotations

import sys
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from measure import DATA, Row, fastest, print_rows, watched

import scfg_mpi
from scfg_mpi import Corpus, Model

DENSE = {
    "15 symbols over tags": ({"tokens": "tags"}, {"nonterminals": 15}),
    "15 symbols over words": ({"min_count": 3}, {"nonterminals": 15}),
    "30 + 60 symbols over words": ({"min_count": 3}, {"nonterminals": 30, "preterminals": 60}),
}

# Prints the seconds from the call of `parse` to its last line, as `scfg parse` would have written it.
PARSE = """
import sys, time, warnings, scfg_mpi
import scfg_mpi.chart.closure
from mpi4py import MPI
from scfg_mpi.engine.engine import Engine

def timed(engine):
    model, corpus = scfg_mpi.load(sys.argv[1]), scfg_mpi.read_corpus(sys.argv[2])
    began = time.perf_counter()
    for tree in scfg_mpi.parse(model, corpus, threads=1, comm=engine):
        str(tree)
    print("seconds", time.perf_counter() - began, flush=True)

warnings.simplefilter("ignore")
Engine(MPI.COMM_WORLD).lead(timed)
"""


def exhaust(results: Iterable[object]) -> None:
    deque(results, maxlen=0)


def parse(model: Model, corpus: Corpus, decoder: str) -> None:
    exhaust(map(str, scfg_mpi.parse(model, corpus, decoder=decoder, threads=1)))


def best_50(model: Model, corpus: Corpus) -> None:
    exhaust(str(one) for found in scfg_mpi.best_parses(model, corpus, 50, threads=1) for one in found)


def at_most(what: str, target: float, ratio: float) -> Row:
    return Row(what, f"{target:g}× at most", f"{ratio:.2f}×", ratio <= target)


def times(model: Model, corpus: Corpus, last: Callable[[], object], rounds: int) -> list[float]:
    """The seconds for scoring, Viterbi, the 50 best, and one more thing."""
    score = partial(scfg_mpi.score, model, corpus, threads=1)
    return fastest(
        score, partial(parse, model, corpus, "viterbi"), partial(best_50, model, corpus), last, rounds=rounds
    )


def one_core_rows(treebank: Model, corpus: Corpus) -> Iterator[Row]:
    for name, (reading, sizes) in DENSE.items():
        short = scfg_mpi.read_corpus(DATA / "wsj/train", max_length=20, **reading)
        model = scfg_mpi.train(short, **sizes, iterations=3, threads=1).grammar
        rounds = 2 if "preterminals" in sizes else 5
        score, viterbi, best, mbr = times(model, corpus, partial(parse, model, corpus, "mbr"), rounds)
        yield at_most(f"Dense MBR over scoring, {name}", 5, mbr / score)
        yield at_most(f"Dense Viterbi over scoring, {name}", 5, viterbi / score)
        yield at_most(f"`--best 50` over the best tree alone, {name}", 2, best / viterbi)

    def surprisals() -> None:
        exhaust(scfg_mpi.surprisals(treebank, corpus, threads=1))

    score, viterbi, best, per_token = times(treebank, corpus, surprisals, rounds=2)
    yield at_most("`--best 50` over the best tree alone, treebank grammar", 2, best / viterbi)
    yield at_most("`score --per-token` over scoring, treebank grammar", 5, per_token / score)


def ranks_row(treebank: Model) -> Row:
    with TemporaryDirectory() as scratch:
        scfg_mpi.save(treebank, path := Path(scratch, "treebank.h5"))
        runs = (watched(sys.executable, "-c", PARSE, path, DATA / "craft/dev", ranks=ranks) for ranks in (1, 2))
        one, two = (float(line.split()[1]) for run in runs for line in run.printed if line.startswith("seconds"))
    what = "Two ranks against one, parsing all of `craft/dev` with the WSJ treebank grammar"
    return Row(what, "1.8×", f"{one / two:.2f}× ({one:.1f} s and {two:.1f} s)", one / two >= 1.8)


def rows() -> Iterator[Row]:
    treebank = scfg_mpi.estimate(scfg_mpi.read_trees(DATA / "wsj/train"))
    yield from one_core_rows(treebank, scfg_mpi.read_corpus(DATA / "wsj/dev", max_length=40))
    yield ranks_row(treebank)


if __name__ == "__main__":
    warnings.simplefilter("ignore", scfg_mpi.InputWarning)
    print_rows(rows())
