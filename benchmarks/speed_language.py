"""N-grams, surprisals and samples, from models of the WSJ sample."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from measure import BIN, DATA, Row, fastest, print_rows, watched

import scfg_mpi
from scfg_mpi import Corpus, Model


def word_bigrams(grammar: Model) -> Row:
    """The whole command, from its start to the ARPA file."""
    with TemporaryDirectory() as scratch:
        scfg_mpi.save(grammar, model := Path(scratch, "wsj.h5"))
        command = [BIN / "scfg", "ngrams", model, "--max-entries", "1000000", "-o", Path(scratch, "wsj.arpa")]
        seconds, (peak,), _ = watched(*command)
    gigabytes = peak / 1e9
    what = f"A million bigrams of the WSJ treebank grammar's {len(grammar.terminals):,} words, written as ARPA"
    return Row(what, "60 s, 4 GB", f"{seconds:.1f} s, {gigabytes:.2f} GB", seconds < 60 and gigabytes < 4)


def surprisal_cost(model: Model, corpus: Corpus) -> float:
    plain, by_token = fastest(
        lambda: scfg_mpi.score(model, corpus, threads=1),
        lambda: list(scfg_mpi.surprisals(model, corpus, threads=1)),
        rounds=5,
    )
    return by_token / plain


def sampled_tokens(model: Model) -> int:
    return sum(map(len, scfg_mpi.sample(model, 50_000)))


def rows() -> Iterator[Row]:
    words = scfg_mpi.estimate(scfg_mpi.read_trees(DATA / "wsj/train"))
    yield word_bigrams(words)

    corpus = scfg_mpi.read_corpus(DATA / "wsj/train", tokens="tags", max_length=40)
    tags, larger = (scfg_mpi.train(corpus, nonterminals=n, iterations=20, seed=1).grammar for n in (15, 32))
    (seconds,) = fastest(lambda: list(scfg_mpi.ngrams(tags, 3)))
    what = f"All n-grams to order 3 of a 15-symbol tag grammar: {len(scfg_mpi.ngrams(tags, 3)):,}"
    yield Row(what, "2 s", f"{seconds:.2f} s", seconds < 2)

    for model in (tags, larger):
        ratio = surprisal_cost(model, corpus)
        yield Row(f"Surprisals over plain scoring, N={len(model.symbols)}", "at most 3×", f"{ratio:.1f}×", ratio <= 3)

    for name, model in (("15-symbol tag", tags), ("treebank", words)):
        (seconds,) = fastest(partial(sampled_tokens, model))
        millions = sampled_tokens(model) / seconds / 1e6
        what = f"Tokens sampled from the {name} grammar"
        yield Row(what, "1 million a second", f"{millions:.1f} million a second", millions >= 1)


if __name__ == "__main__":
    warnings.simplefilter("ignore", scfg_mpi.InputWarning)
    print_rows(rows())
