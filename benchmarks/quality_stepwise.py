"""How soon stepwise EM reaches the held-out likelihood of 60 iterations of batch EM, on CRAFT up to 30 tokens.

Both times are processor seconds from the call of `train`, and include scoring the held-out corpus after each pass.
"""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from statistics import median

from measure import DATA, print_table

import scfg_mpi
from scfg_mpi import Corpus

BATCH_ITERATIONS, BATCH_SIZE, MOST_PASSES = 60, 128, 8
SETTINGS = {  # How the corpus is read, how it is trained on, and the target.
    "tags": ({"tokens": "tags"}, {"nonterminals": 12}, 15),
    "words": ({"min_count": 2}, {"nonterminals": 30, "precision": "single"}, 10),
}


def curve(corpus: Corpus, held_out: Corpus, goal: float, **options: object) -> list[tuple[float, float]]:
    """The processor seconds and held-out bits per token after each pass, until those reach the goal."""
    points, times, began = [], [], time.process_time()

    def note(update: scfg_mpi.Progress) -> None:
        # An update comes with the held-out score of the model that the pass before it made.
        times.append(time.process_time() - began)
        if update.iteration > 1:
            points.append((times[-2], update.held_out_bits_per_token))
            if points[-1][1] <= goal:
                raise StopIteration

    with suppress(StopIteration):
        scfg_mpi.train(corpus, validation=held_out, tolerance=0, threads=1, progress=note, **options)
    return points


def table(kind: str, seeds: Sequence[int] = range(5)) -> Iterator[list[object]]:
    reading, training, target = SETTINGS[kind]
    corpus = scfg_mpi.read_corpus(DATA / "craft/train", brackets=False, max_length=30, **reading)
    held_out = scfg_mpi.read_corpus(DATA / "craft/dev", brackets=False, max_length=30, **reading)
    yield [
        "Seed",
        "Batch EM, held-out bits a token",
        "Its seconds",
        "Stepwise passes to reach that",
        "Seconds",
        "Ratio",
    ]
    ratios = []
    for seed in seeds:
        batch = curve(corpus, held_out, -math.inf, seed=seed, iterations=BATCH_ITERATIONS + 1, **training)
        seconds, goal = batch[-1]
        points = curve(corpus, held_out, goal, seed=seed, iterations=MOST_PASSES + 1, batch_size=BATCH_SIZE, **training)
        reached = points[-1][1] <= goal
        ratios.append(seconds / points[-1][0] if reached else 0)
        passes = len(points) if reached else f"over {MOST_PASSES}"
        yield [seed, f"{goal:.3f}", f"{seconds:.0f}", passes, f"{points[-1][0]:.1f}", f"1/{ratios[-1]:.1f}" * reached]
    yield ["Median", "", "", "", f"target 1/{target}", f"1/{median(ratios):.1f}"]


if __name__ == "__main__":
    rows = table(sys.argv[1], list(map(int, sys.argv[2:])) or range(5))
    print_table(next(rows), rows)
