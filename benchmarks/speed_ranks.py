"""Ranks and threads on the CRAFT treebank, whose sentences differ widely in length, and a model of their cost."""

from __future__ import annotations

import json
import math
import subprocess
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from statistics import mean, median
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
from measure import BIN, DATA, Row, fastest, print_rows, print_table, timed

import scfg_mpi
from scfg_mpi import Model
from scfg_mpi.chart.shard import Shard, deal
from scfg_mpi.training.workload import Workload

CRAFT = DATA / "craft/train"
ROUNDS = 5
NETWORKS = {"10 Gb/s, 30 µs (assumed)": (30e-6, 1.25e9)}


class Runs(NamedTuple):
    one: list[Model]
    ranks: list[Model]
    threads: list[Model]


def train(ranks: int, threads: int) -> Model:
    with TemporaryDirectory() as folder:
        launcher = [BIN / "mpiexec", "-n", str(ranks)] if ranks > 1 else []
        options = ["--no-brackets", "--iterations", "3", "--threads", str(threads), "-o", Path(folder, "model.h5")]
        subprocess.run([*launcher, BIN / "scfg", "train", CRAFT, *options], check=True, capture_output=True)
        return scfg_mpi.load(options[-1])


@cache
def runs() -> Runs:
    return Runs(*map(list, zip(*((train(1, 1), train(2, 1), train(1, 2)) for _ in range(ROUNDS)), strict=True)))


def seconds(models: list[Model]) -> float:
    return median(time for model in models for time in model.history.seconds)


@cache
def saving() -> float:
    with TemporaryDirectory() as folder:
        return median(timed(lambda: scfg_mpi.save(runs().one[0], Path(folder, "model.h5"))) for _ in range(5))


@cache
def workload() -> Workload:
    return Workload(scfg_mpi.read_corpus(CRAFT), runs().one[0], brackets=False)


@cache
def shard_seconds(ranks: int) -> list[float]:
    """Each shard's E-step, one after another."""
    work, kernel = workload(), runs().one[0]._kernel()
    shards = [Shard(work.batch, work.rows[h], work.weights[h], work.piece_costs[h]) for h in deal(work.costs, ranks)]
    return fastest(*(lambda shard=shard: shard.run(kernel, True, 1) for shard in shards), rounds=7)


def rows() -> Iterator[Row]:
    one, ranks, threads = runs()
    ratio = seconds(one) / seconds(ranks)
    yield Row("Two ranks against one, on CRAFT", "1.85×", f"{ratio:.2f}×", ratio >= 1.85)
    ratio, same = seconds(one) / seconds(threads), len({model.parameters.tobytes() for model in one + threads}) == 1
    measured = f"{ratio:.2f}×, {'the same' if same else 'other'} bits"
    yield Row("Two threads against one", "1.8×, the same bits", measured, ratio >= 1.8 and same)
    between = median(model.history.seconds[-1] - max(model.history.rank_seconds) for model in ranks)
    share = 100 * (between + saving()) / (seconds(ranks) + saving())
    what = "Reduce, re-estimate, broadcast and a checkpoint, on CRAFT words, two ranks"
    yield Row(what, "under 5% of an iteration", f"{share:.1f}%", share < 5)
    times = shard_seconds(64)
    excess, alone = max(times) / mean(times) - 1, len(list(deal(workload().costs, 64))[int(np.argmax(times))]) == 1
    measured = f"{excess:.1%} above" + ", and it is one sentence" * alone
    yield Row("The slowest of 64 shards of CRAFT", "within 5% of the mean", measured, excess <= 0.05 or alone)


def print_prediction() -> None:
    """An iteration is the slowest shard, a tree of messages each way, and the root's M-step."""
    model = runs().one[0]
    doctor = subprocess.check_output([BIN / "mpiexec", "-n", "2", BIN / "scfg", "doctor", "--json"])
    link, counts = json.loads(doctor)["machines"][0], model.parameters
    (root,) = fastest(lambda: model.reestimated(counts))
    here = link["latency_seconds"], link["bytes_per_second"]
    networks = {f"{8 * here[1] / 1e9:.0f} Gb/s, {here[0] * 1e6:.0f} µs (measured here)": here} | NETWORKS
    whole = shard_seconds(1)[0]

    def efficiency(ranks: int, copies: int, latency: float, bandwidth: float) -> str:
        messages = 2 * math.log2(ranks) * (latency + counts.nbytes / bandwidth)
        return f"{copies * whole / ranks / (max(shard_seconds(ranks // copies)) + messages + root):.0%}"

    print(f"One rank's E-step takes {whole:.2f} s, the M-step {root * 1e3:.1f} ms; a message is ", end="")
    print(f"{counts.nbytes / 1e6:.1f} MB. The slowest of 4, 64 and 1,024 shards takes ", end="")
    print(", ".join(f"{max(shard_seconds(ranks)):.3f}" for ranks in (4, 64, 1024)), "s.\n")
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
