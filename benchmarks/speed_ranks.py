"""Ranks and threads on the CRAFT treebank, whose sentences differ widely in length, and a model of their cost."""

from __future__ import annotations

import json
import math
import subprocess
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from statistics import mean, median
from tempfile import TemporaryDirectory

import numpy as np
from measure import BIN, DATA, Row, fastest, print_rows, print_table, timed

import scfg_mpi
from scfg_mpi import Model
from scfg_mpi.chart.shard import deal
from scfg_mpi.training.workload import Workload, shard_of

CRAFT, PART = DATA / "craft/train", DATA / "craft/dev"
ROUNDS = 9
NETWORKS = {"10 Gb/s, 30 µs (assumed)": (30e-6, 1.25e9)}


def train(corpus: Path, ranks: int, threads: int, iterations: int = 3) -> Model:
    with TemporaryDirectory() as folder:
        launcher = [BIN / "mpiexec", "-n", str(ranks)] if ranks > 1 else []
        options = ["--no-brackets", f"--iterations={iterations}", f"--threads={threads}", "-o", Path(folder, "m.h5")]
        subprocess.run([*launcher, BIN / "scfg", "train", corpus, *options], check=True, capture_output=True)
        return scfg_mpi.load(options[-1])


@cache
def trained() -> Model:
    return train(CRAFT, 2, 1, iterations=2)


@cache
def workload() -> Workload:
    return Workload(scfg_mpi.read_corpus(CRAFT), trained(), brackets=False)


@cache
def shard_seconds(ranks: int) -> list[float]:
    """The E-steps of the first 64 shards, which hold the longest sentences, one after another."""
    kernel, shards = trained().kernel(), [shard_of(workload().take(hand)) for hand in hands(ranks)[:64]]
    return fastest(*(lambda shard=shard: shard.run(kernel, True, 1) for shard in shards))


def hands(ranks: int) -> list[np.ndarray]:
    return list(deal(workload().costs, ranks))


def rows() -> Iterator[Row]:
    def side_by_side() -> Model:
        with ThreadPoolExecutor(2) as pool:
            return max(pool.map(lambda _: train(PART, 1, 1), range(2)), key=lambda model: sum(model.history.seconds))

    runs = [(train(PART, 1, 1), train(PART, 2, 1), train(PART, 1, 2), side_by_side()) for _ in range(ROUNDS)]
    one, ranks, threads, both = (
        median(time for model in models for time in model.history.seconds) for models in zip(*runs, strict=True)
    )
    yield Row("Two separate runs at once against one: what this machine allows", "", f"{2 * one / both:.2f}×")
    yield Row("Two ranks against one", "1.85×", f"{one / ranks:.2f}×", one / ranks >= 1.85)
    same = len({model.parameters.tobytes() for run in runs for model in run[::2]}) == 1
    measured = f"{one / threads:.2f}×, {'the same' if same else 'other'} bits"
    yield Row("Two threads against one", "1.8×, the same bits", measured, one / threads >= 1.8 and same)

    with TemporaryDirectory() as folder:
        history, saving = trained().history, timed(lambda: scfg_mpi.save(trained(), Path(folder, "model.h5")))
    share = 100 * (1 - max(history.rank_seconds) / (history.seconds[-1] + saving))
    what = "Reduce, re-estimate, broadcast and a checkpoint, two ranks"
    yield Row(what, "under 5% of an iteration", f"{share:.1f}%", share < 5)
    times = shard_seconds(64)
    excess, alone = max(times) / mean(times) - 1, len(hands(64)[int(np.argmax(times))]) == 1
    measured = f"{excess:.1%} above" + ", and it is one sentence" * alone
    yield Row("The slowest of 64 shards", "within 5% of the mean", measured, excess <= 0.05 or alone)


def print_prediction() -> None:
    """An iteration is the slowest shard, a tree of messages each way, and the root's M-step."""
    model = trained()
    doctor = subprocess.check_output([BIN / "mpiexec", "-n", "2", BIN / "scfg", "doctor", "--json"])
    link, counts = json.loads(doctor)["machines"][0], model.parameters
    (root,) = fastest(lambda: model.reestimated(counts))
    here = link["latency_seconds"], link["bytes_per_second"]
    networks = {f"{8 * here[1] / 1e9:.0f} Gb/s, {here[0] * 1e6:.0f} µs (measured here)": here} | NETWORKS
    whole, slowest = sum(shard_seconds(64)), {ranks: max(shard_seconds(ranks)) for ranks in (64, 1024)}

    def efficiency(ranks: int, copies: int, latency: float, bandwidth: float) -> str:
        messages = 2 * math.log2(ranks) * (latency + counts.nbytes / bandwidth)
        shard = slowest[ranks] if copies == 1 else max(slowest[64], copies * whole / ranks)
        return f"{copies * whole / ranks / (shard + messages + root):.0%}"

    print(f"The E-step takes {whole:.1f} s in all, and the M-step {root * 1e3:.1f} ms. A message is ", end="")
    print(f"{counts.nbytes / 1e6:.1f} MB.\nThe slowest of 64 shards takes {slowest[64]:.2f} s, ", end="")
    print(f"and of 1,024 {slowest[1024]:.2f} s.\n")
    print_table(
        ["Corpus", "Links", "Predicted efficiency, 64 ranks", "1,024 ranks"],
        (
            (corpus, name, *(efficiency(ranks, copies, *network) for ranks in (64, 1024)))
            for corpus, copies in (("CRAFT", 1), ("16 times CRAFT", 16))
            for name, network in networks.items()
        ),
    )


if __name__ == "__main__":
    print_rows(rows())
    print_prediction()
