"""The treebank parser's time and memory on one core, beside those of `scfg estimate` and its grammar."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from accuracy import LONGEST, trees
from measure import BIN, DATA, Row, fastest, watched

import scfg_mpi
from scfg_mpi.engine.engine import Engine
from scfg_mpi.engine.pieces import Pieces
from scfg_mpi.training.recipes.latent import LatentRecipe

WSJ = DATA / "wsj/train"
MEGABYTES = 477 / 2  # This is half of what the Berkeley parser takes.


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        paths = Path(folder) / "counted.h5", Path(folder) / "latent.h5"
        counting = watched(BIN / "scfg", "estimate", WSJ, "-o", paths[0])
        training = watched(BIN / "scfg", "train", WSJ, "--model", "latent", "--threads", "1", "-o", paths[1])
        counted, latent = map(scfg_mpi.load, paths)
        (text := Path(folder) / "long.txt").write_text(" ".join([w for t in trees("wsj/dev") for w in t.words][:300]))
        long = watched(BIN / "scfg", "parse", paths[1], text, "--threads", "1")
    ratio, megabytes = training.seconds / counting.seconds, training.peaks[0] / 1e6
    measured = f"{ratio:.1f}× ({training.seconds:.1f} s)"
    yield Row("Training four cycles on WSJ, over `scfg estimate`", "6×", measured, ratio <= 6)
    yield Row("Its peak memory", f"{MEGABYTES:.0f} MB", f"{megabytes:.0f} MB", megabytes <= MEGABYTES)

    sentences = scfg_mpi.Corpus.from_sentences([tree.words for tree in trees("wsj/dev", LONGEST)])
    viterbi, ours = fastest(*(lambda m=m: list(scfg_mpi.parse(m, sentences, threads=1)) for m in (counted, latent)))
    speed = len(sentences) / ours
    measured = f"{speed:.0f} ({viterbi / ours:.2f}× the counted grammar's Viterbi)"
    yield Row("Sentences parsed a second, up to 40 words", "200", measured, speed >= 200)
    yield Row("One sentence of 300 words", "", f"{long.seconds:.1f} s, {long.peaks[0] / 1e6:.0f} MB")
    yield _ten_times_the_trees(latent)


def _ten_times_the_trees(model: scfg_mpi.Model) -> Row:
    """The copies get other tokens, which the kernel never reads, so that they are not merged as equal sentences."""
    batch = LatentRecipe().sentences(scfg_mpi.read_corpus(WSJ), model)
    copies = batch.take(np.tile(np.arange(len(batch)), 10))
    tokens = (copies.tokens.reshape(10, -1) + np.arange(10)[:, None]) % len(model.terminals)
    pieces = [Pieces.of(trees, model) for trees in (batch, replace(copies, tokens=tokens.ravel().astype(np.int32)))]
    assert len(pieces[1].rows) == 10 * len(pieces[0].rows)
    once, tenfold = fastest(*(lambda p=p: model.reestimated(Engine().count(model, p).counts) for p in pieces))
    return Row("An iteration on ten times the trees", "11×", f"{tenfold / once:.1f}×", tenfold <= 11 * once)
