"""Ranks and threads on the CRAFT treebank, whose sentences differ widely in length, and a prediction for many ranks."""

from __future__ import annotations

import heapq
import json
import math
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np
from measure import BIN, DATA, Row, fastest, print_rows, print_table, timed

import scfg_mpi
from scfg_mpi import Corpus, Model
from scfg_mpi.chart.kernel import Piece
from scfg_mpi.cluster.mpi_ranks import REDUCED_BYTES
from scfg_mpi.engine.balance import Backlog, shards
from scfg_mpi.engine.engine import Engine
from scfg_mpi.engine.pieces import Pieces
from scfg_mpi.engine.sums import ExactSum
from scfg_mpi.engine.tasks import Likelihood
from scfg_mpi.training.dealing import length_limit

CRAFT, PART = DATA / "craft/train", DATA / "craft/dev"
ROUNDS = 4
NETWORKS = {"10 Gb/s, 30 µs (assumed)": (30e-6, 1.25e9), "100 Gb/s, 2 µs (assumed)": (2e-6, 1.25e10)}
BUSY_FROM, BUSY_UNTIL, BUSY_END = 5, 15, 22  # The busy loop runs between the first two of these iterations.


def command(corpus: Path, output: Path, ranks: int, threads: int, iterations: int) -> list[str | Path]:
    launcher = [BIN / "mpiexec", "-bind-to", "core", "-n", str(ranks)] if ranks > 1 else []
    options = ["--no-brackets", f"--iterations={iterations}", "--tolerance=0", f"--threads={threads}"]
    return [*launcher, BIN / "scfg", "train", corpus, *options, "-o", output]


def train(corpus: Path, ranks: int, threads: int, iterations: int = 4) -> Model:
    with TemporaryDirectory() as folder:
        subprocess.run(
            command(corpus, Path(folder, "m.h5"), ranks, threads, iterations), check=True, capture_output=True
        )
        return scfg_mpi.load(Path(folder, "m.h5"))


def seconds_with_a_busy_loop() -> tuple[float, ...]:
    """The time of each iteration on two ranks, when for some of them another process spins on the second's core."""
    spin = f"import os; os.sched_setaffinity(0, [{sorted(os.sched_getaffinity(0))[1]}])\nwhile True: pass"
    environment, loop = os.environ | {"SCFG_PROGRESS_EVERY": "0"}, None
    with TemporaryDirectory() as folder:
        line = command(PART, Path(folder, "m.h5"), 2, 1, BUSY_END)
        with subprocess.Popen(
            line, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, env=environment
        ) as job:
            for said in job.stderr:
                if f"iteration {BUSY_FROM}/" in said:
                    # A launcher gives each rank a session of its own, and Linux may share a core by session.
                    loop = subprocess.Popen([sys.executable, "-c", spin], start_new_session=True)
                elif f"iteration {BUSY_UNTIL}/" in said:
                    loop.kill()
        loop.kill()
        loop.wait()
        return scfg_mpi.load(Path(folder, "m.h5")).history.seconds


def share_of_exact_sums(corpus: Corpus) -> float:
    """All the time that is spent on the sums, as a share of an E-step on one thread."""
    model, engine, spent = scfg_mpi.train(corpus, iterations=0).grammar, Engine(), []

    def stopwatch(name: str) -> object:
        method = getattr(ExactSum, name)

        def watched(*arguments: object) -> object:
            began, result = time.perf_counter(), method(*arguments)
            spent.append(time.perf_counter() - began)
            return result

        return patch.object(ExactSum, name, watched)

    pieces = engine.deal(Pieces.of(corpus.batch, model))
    with stopwatch("__init__"), stopwatch("add_to_rows"), stopwatch("value"):
        whole = timed(lambda: engine.count(model, pieces))
    return sum(spent) / whole


@cache
def craft() -> tuple[Model, Pieces, np.ndarray]:
    """A model of CRAFT, its pieces, and the measured seconds of each."""
    corpus = scfg_mpi.read_corpus(CRAFT, brackets=False)
    model = scfg_mpi.train(corpus, iterations=1).grammar
    pieces, run = Pieces.of(corpus.batch, model), Likelihood("double", counting=True).prepare(model, {})
    parts = [Piece.in_place(pieces.batch(number)) for number in range(len(pieces))]
    return model, pieces, np.array(fastest(*(lambda part=part: run(part) for part in parts), rounds=2))


def finishing_time(work: np.ndarray, seconds: np.ndarray, ranks: int) -> float:
    """When the last rank would finish, if the engine's own rule granted it pieces that take the measured seconds."""
    backlog, idle_at = Backlog(work, shards(work, ranks), np.ones(ranks)), [(0.0, rank) for rank in range(ranks)]
    while backlog.left:
        now, rank = idle_at[0]
        heapq.heapreplace(idle_at, (now + seconds[backlog.grant(rank, 1)].sum(), rank))
    return max(idle_at)[0]


def within_the_advised_length(ranks: int) -> tuple[int, np.ndarray, np.ndarray]:
    """The `--max-length` that a job of CRAFT on so many ranks is advised to use, and the work and seconds then left."""
    _, pieces, seconds = craft()
    max_length = length_limit(pieces, ranks)[0]
    kept = np.maximum.reduceat(pieces.source.lengths[pieces.rows], pieces.bounds[:-1]) <= max_length
    return max_length, pieces.piece_work()[kept], seconds[kept]


def rows() -> Iterator[Row]:
    def side_by_side() -> list[Model]:
        with ThreadPoolExecutor(2) as pool:
            return list(pool.map(lambda _: train(PART, 1, 1), range(2)))

    runs = [(train(PART, 1, 1), train(PART, 2, 1), train(PART, 1, 2), *side_by_side()) for _ in range(ROUNDS)]
    one, ranks, threads, *both = (
        median(time for model in models for time in model.history.seconds) for models in zip(*runs, strict=True)
    )
    allowed = sum(one / seconds for seconds in both)
    yield Row("Two separate runs at once against one: what this machine allows", "", f"{allowed:.2f}×")
    share = one / ranks / allowed
    yield Row("Two ranks against one", "97% of that", f"{one / ranks:.2f}×, {share:.0%}", share >= 0.97)
    yield Row("Two threads against one", "1.8×", f"{one / threads:.2f}×", one / threads >= 1.8)
    same = len({model.parameters.tobytes() for run in runs for model in run}) == 1
    yield Row("The models of all those runs", "the same bits", "the same bits" if same else "other bits", same)

    seconds = seconds_with_a_busy_loop()
    busy = one / median(seconds[BUSY_FROM : BUSY_FROM + 5])
    what = "Two ranks, one sharing its core with a busy loop: the first five iterations"
    yield Row(what, "90% of 1.5×", f"{busy:.2f}×, {busy / 1.5:.0%}", busy >= 0.9 * 1.5)
    after = median(seconds[:BUSY_FROM]) / median(seconds[BUSY_UNTIL + 1 :])
    yield Row("Their speed after the loop has ended, over that before it", "95%", f"{after:.0%}", after >= 0.95)

    for tokens in ("tags", "words"):
        share = share_of_exact_sums(scfg_mpi.read_corpus(CRAFT, tokens=tokens, brackets=False))
        yield Row(f"Exact sums on one rank, CRAFT {tokens}", "under 3% of an iteration", f"{share:.1%}", share < 0.03)

    _, pieces, seconds = craft()
    whole = seconds.sum() / 64 / finishing_time(pieces.piece_work(), seconds, 64)
    yield Row(
        "The balance of CRAFT on 64 ranks, from timed pieces", "90%, or a warning", f"{whole:.0%}, with a warning"
    )
    max_length, work, seconds = within_the_advised_length(64)
    advised = seconds.sum() / 64 / finishing_time(work, seconds, 64)
    yield Row(f"The same with the `--max-length {max_length}` that it advises", "90%", f"{advised:.0%}", advised >= 0.9)


def print_prediction() -> None:
    """An iteration is the slowest rank, a tree of messages each way, and what the root does alone."""
    (model, pieces, seconds), sums = craft(), {}
    doctor = subprocess.check_output([BIN / "mpiexec", "-n", "2", BIN / "scfg", "doctor", "--json"])
    link, counts = json.loads(doctor)["machines"][0], model.parameters
    here = link["latency_seconds"], link["bytes_per_second"]
    networks = {f"{8 * here[1] / 1e9:.0f} Gb/s, {here[0] * 1e6:.0f} µs (measured here)": here} | NETWORKS
    task = Likelihood("double", counting=True)
    work, lexical = task.prepare(model, sums), sums["lexical"]
    alone, merging = fastest(
        lambda: task.prepare(model.reestimated(work.totals().counts), {}),
        lambda: lexical.merge(lexical.accumulators, lexical.accumulators),
    )
    size = sum(total.accumulators.nbytes for total in sums.values())

    def efficiency(work: np.ndarray, seconds: np.ndarray, ranks: int, latency: float, bandwidth: float) -> str:
        levels = math.log2(ranks)
        down = levels * (latency + counts.nbytes / bandwidth)
        # A rank takes the sums from two children, and passes on each part while the next one comes.
        up = 2 * (size + levels * REDUCED_BYTES) / bandwidth + 2 * (size / REDUCED_BYTES + levels) * latency
        messages = down + up + 2 * merging
        return f"{seconds.sum() / ranks / (finishing_time(work, seconds, ranks) + messages + alone):.0%}"

    print(f"The E-step takes {seconds.sum():.1f} s in {len(pieces):,} pieces, and the longest {seconds.max():.2f} s.")
    print(f"Between two of them {alone * 1e3:.1f} ms go by, and the sums are {size / 1e6:.1f} MB.\n")
    max_length, *advised = within_the_advised_length(64)
    corpora = {
        "CRAFT": (pieces.piece_work(), seconds),
        f"CRAFT, `--max-length {max_length}`": advised,
        "16 times CRAFT": (np.tile(pieces.piece_work(), 16), np.tile(seconds, 16)),
    }
    print_table(
        ["Corpus", "Links", "Predicted efficiency, 64 ranks", "1,024 ranks"],
        (
            (corpus, name, *(efficiency(*timed_pieces, ranks, *network) for ranks in (64, 1024)))
            for corpus, timed_pieces in corpora.items()
            for name, network in networks.items()
        ),
    )


if __name__ == "__main__":
    print_rows(rows())
    print_prediction()
