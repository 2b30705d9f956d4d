"""The factored kernel at 256 + 512 symbols against GEMM, and whole steps of `--model neural` on one rank and two."""

from __future__ import annotations

import subprocess
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from measure import BIN, DATA, Row, fastest
from threadpoolctl import threadpool_limits

import scfg_mpi
from scfg_mpi.chart.kernel import Piece
from scfg_mpi.engine.pieces import Pieces
from scfg_mpi.grammar.factored import FactoredGrammar

N, P = 256, 512
SIDE = 768  # GEMM multiplies square matrices of this size.
STEP_SENTENCES = 800


def share_of_gemm(precision: str) -> float:
    """On one batch of WSJ sentences, in the pieces that training would cut it into."""
    corpus = scfg_mpi.read_corpus(DATA / "wsj/dev", brackets=False)
    batch = corpus.batch.view(0, 32)
    grammar = FactoredGrammar.of_size(N, P, corpus.vocabulary).randomized(np.random.default_rng(0))
    kernel, cut = grammar.kernel(precision), Pieces.in_order(batch, grammar.chart_cost(batch).work)
    pieces = [Piece.of(cut.batch(number)) for number in range(len(cut))]
    # A span and a word type each have one product inside and two outside. The widest span needs none of them.
    spans, splits = (sizes.sum() for sizes in batch.chart_sizes())
    flops = 12 * N * N * (spans - len(batch)) + 12 * N * P * sum(len(piece.types) for piece in pieces) + 6 * N * splits
    matrix = np.ones((SIDE, SIDE), precision)
    with threadpool_limits(1):
        ours, gemm = fastest(
            lambda: [kernel.run(piece, True) for piece in pieces], lambda: [matrix @ matrix for _ in range(8)], rounds=5
        )
    return 100 * (flops / ours) / (8 * 2 * SIDE**3 / gemm)


def seconds_a_pass(ranks: int) -> float:
    """The quicker of two passes, with every step's network, messages and sums, and the held-out score."""
    lines = next((DATA / "wsj-text").iterdir()).read_text().splitlines()[:STEP_SENTENCES]
    with TemporaryDirectory() as folder:
        text, model = Path(folder, "text.txt"), Path(folder, "model.h5")
        text.write_text("\n".join(lines))
        options = f"--model neural --nonterminals {N} --preterminals {P} --min-count 1 --iterations 2 --restarts 1"
        command = [BIN / "scfg", "train", text, "-o", model, *options.split(), "--threads=1", "--checkpoint-every=999"]
        subprocess.run([BIN / "mpiexec", "-n", str(ranks), *command], check=True, capture_output=True)
        return min(scfg_mpi.load(model).history.seconds)


def rows() -> Iterator[Row]:
    for precision in ("single", "double"):
        share = share_of_gemm(precision)
        yield Row(f"Share of GEMM at {N} + {P} symbols, {precision} precision", "60%", f"{share:.0f}%", share >= 60)
    speed_up = seconds_a_pass(1) / seconds_a_pass(2)
    yield Row("Two ranks over one, on whole steps", "1.5×", f"{speed_up:.2f}×", speed_up >= 1.5)
