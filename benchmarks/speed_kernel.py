"""The dense kernel on one core."""

from __future__ import annotations

import os
import random
import subprocess
import sys
from collections.abc import Iterator
from functools import cache
from statistics import median

from iterations import Iterations, flops, iterations, wsj_strings
from measure import DATA, Row, print_rows, print_table

import scfg_mpi
from scfg_mpi import Corpus
from scfg_mpi.chart import native

TARGETS = {5: 30, 15: 70, 32: 80, 64: 80, 128: 80}  # percent of DGEMM
SIZES = (5, 8, 10, 15, 16, 17, 24, 32, 33, 48, 64, 65, 128)


@cache
def plain(N: int, precision: str = "double") -> Iterations:
    count = 31 if N < 20 else 9 if N < 40 else 3 if N < 100 else 2
    return iterations(Corpus.from_sentences(wsj_strings()), count, nonterminals=N, precision=precision)


def share(N: int) -> float:
    return 100 * flops(wsj_strings(), N) / plain(N).cost


def rows() -> Iterator[Row]:
    for N, target in TARGETS.items():
        yield Row(f"Share of DGEMM, N={N}", f"{target}%", f"{share(N):.0f}%", share(N) >= target)
    pairs = [(share(N), share(N + 1)) for N in (16, 32, 64)]
    measured = "; ".join(f"{before:.0f}%, {after:.0f}%" for before, after in pairs)
    yield Row("At N=16, 17; 32, 33; 64, 65", "no cliff", measured, all(b > 0.85 * a for a, b in pairs))
    if "avx2" in native.available():
        forced = os.environ | {"SCFG_KERNEL": "avx2", "OPENBLAS_CORETYPE": "Haswell"}
        shares = subprocess.check_output([sys.executable, __file__, "5", "15", "32", "64"], env=forced, text=True)
        yield Row("AVX2 forced on both sides, N=5, 15, 32, 64", "", shares.strip())

    words = Corpus.from_sentences(wsj_strings("words"))
    cost = iterations(words, nonterminals=30).cost
    yield Row("Share of DGEMM on words, N=30", "", f"{100 * flops(wsj_strings('words'), 30) / cost:.0f}%")
    ratio = iterations(words, nonterminals=30, preterminals=60).cost / cost
    yield Row("30 nonterminals + 60 preterminals over plain N=30, on words", "at most 2×", f"{ratio:.2f}×", ratio <= 2)

    single, double = plain(32, "single"), plain(32)
    ratio, error = double.cost / single.cost, abs(single.log_likelihood / double.log_likelihood - 1)
    measured = f"{ratio:.2f}×; within {error:.0e}"
    yield Row("`--precision single`, N=32", "1.6× faster; within 1e-5", measured, ratio >= 1.6 and error <= 1e-5)

    costs = iterations(Corpus.from_sentences(wsj_strings()), 210, nonterminals=15).costs
    ratio = median(costs[-21:]) / median(costs[:21])
    yield Row("Iterations around 200 over the first, N=15", "no slower", f"{ratio:.2f}×", ratio <= 1.05)
    yield from bracketed_rows()

    bases = [base for sequence in scfg_mpi.read_corpus(DATA / "rna") for base in sequence]
    rna = [bases[start : start + 500] for start in (0, 500)]  # no sequence there is so long, so they are joined
    long = 100 * flops(rna, 15) / iterations(Corpus.from_sentences(rna), 3, nonterminals=15).cost
    what, ratio = "RNA of 500 tokens, as a share of the speed on short strings, N=15", long / share(15)
    yield Row(what, "at least half", f"{ratio:.2f} ({long:.0f}% of DGEMM)", ratio >= 0.5)


def bracketed_rows() -> Iterator[Row]:
    ratio = iterations(bracketed(400, 1, 40_000)).cost / iterations(bracketed(40, 1, 40_000)).cost
    yield Row("Fully bracketed: a token at length 400 over one at 40", "within 1.3×", f"{ratio:.2f}×", ratio <= 1.3)
    shares = []
    for kept in (0.1, 0.3, 0.6):
        corpus = bracketed(40, kept, 12_000)
        spans, splits = corpus.batch.chart_sizes()
        shares.append(f"{600 * (15**3 * spans.sum() + 15**2 * splits.sum()) / iterations(corpus).cost:.0f}%")
    what = "With 10%, 30%, 60% of the brackets: share of DGEMM, counting valid spans and splits only"
    yield Row(what, "cost follows them", ", ".join(shares))


def bracketed(length: int, kept: float, tokens: int) -> Corpus:
    """Random sentences, with that share of the brackets of random binary trees."""
    rng = random.Random(0)

    def tree(start: int, end: int) -> list[tuple[int, int]]:
        if end - start < 2:
            return []
        split = rng.randrange(start + 1, end)
        return [(start, end)] * (rng.random() < kept) + tree(start, split) + tree(split, end)

    sentences = [[f"t{rng.randrange(45)}" for _ in range(length)] for _ in range(tokens // length)]
    return Corpus.from_sentences(sentences, brackets=[tree(0, length) for _ in sentences])


def print_sizes() -> None:
    """Figure 13 of Lari and Young (1990)."""
    runs = ((N, plain(N)) for N in SIZES)
    print_table(
        ["N", "Seconds an iteration", "Share of DGEMM", "DGEMM, GFLOP/s"],
        ((N, f"{median(run.seconds):.3g}", f"{share(N):.0f}%", f"{median(run.dgemm) / 1e9:.0f}") for N, run in runs),
    )


if __name__ == "__main__":
    if sys.argv[1:]:
        print(", ".join(f"{share(int(N)):.0f}%" for N in sys.argv[1:]))
    else:
        print_rows(rows())
