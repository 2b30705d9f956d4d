"""Memory, growth with the corpus, and the time to start."""

from __future__ import annotations

import subprocess
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from measure import BIN, ROOT, Row, fastest, print_rows, watched

TOKENS = 20_000_000


def generate(path: Path, tokens: int, shortest: int = 5, longest: int = 25) -> Path:
    """Random sentences over 10,000 words."""
    rng, words = np.random.default_rng(0), np.array([f"w{number}" for number in range(10_000)], object)
    with path.open("w") as file:
        while tokens > 0:
            length = min(int(rng.integers(shortest, longest + 1)), tokens)
            file.write(" ".join(words[rng.integers(len(words), size=length)]) + "\n")
            tokens -= length
    return path


def run(corpus: Path, ranks: int, nonterminals: int) -> np.ndarray:
    """The seconds of a one-iteration run, and then each rank's peak bytes."""
    options = [f"--nonterminals={nonterminals}", "--iterations=1", "--threads=1", "--overwrite", "-o", f"{corpus}.h5"]
    done = watched(BIN / "scfg", "train", corpus, *options, ranks=ranks)
    return np.array([done.seconds, *done.peaks])


def rows() -> Iterator[Row]:
    with TemporaryDirectory() as scratch:
        path = Path(scratch, "corpus.txt")
        idle, tenth, whole = (run(generate(path, tokens), 2, 4) for tokens in (20, TOKENS // 10, TOKENS))
        root, worker = (whole - idle)[1:] / [TOKENS, TOKENS / 2]
        what = "Peak bytes a token above an idle process, 20 million tokens, two ranks: root; worker"
        yield Row(what, "30; 16", f"{root:.1f}; {worker:.1f}", root <= 30 and worker <= 16)
        time, memory = whole[0] / tenth[0], (whole - idle)[1] / (tenth - idle)[1]
        measured = f"{time:.1f}×; {memory:.1f}×"
        yield Row("Ten times the corpus: time; memory", "at most 11×; 10×", measured, time <= 11 and memory <= 10)
        idle, short, long = (run(generate(path, T, T, T), 1, 15)[1] for T in (2, 500, 1000))
        measured = f"{(short - idle) / 1e6:.0f} MB; {(long - idle) / 1e6:.0f} MB"
        yield Row("Memory for a sentence of 500 tokens, N=15; of 1,000", "of the order T²·N", measured)

        tiny = ["train", ROOT / "data/palindromes.txt", "--iterations=1", "--overwrite", "-o", f"{path}.h5"]
        commands = [[BIN / "scfg", *arguments] for arguments in (["--help"], tiny)]
        usage, first = fastest(*(lambda c=c: subprocess.run(c, check=True, capture_output=True) for c in commands))
        what = "`scfg --help`; one iteration on a tiny corpus"
        yield Row(what, "0.3 s; 1 s", f"{usage:.2f} s; {first:.2f} s", usage <= 0.3 and first <= 1)


if __name__ == "__main__":
    print_rows(rows())
