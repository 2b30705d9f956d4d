"""Other programs' E-steps, on the same grammar and sentences. Each must find our log-likelihood."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
from iterations import iterations, wsj_strings
from measure import ROOT, Row, print_rows, timed

import scfg_mpi
from scfg_mpi import Corpus, Model

PEERS = Path(os.environ.get("SCFG_PEERS", ROOT / ".venv-peers"))


def install() -> None:
    """torch-struct, in an environment of its own. It takes several gigabytes."""
    subprocess.run([sys.executable, "-m", "venv", PEERS], check=True)
    subprocess.run([PEERS / "bin/pip", "install", "--quiet", "numpy", "torch", "torch-struct"], check=True)


def torch_struct(grammar: Model, corpus: Corpus, folder: Path) -> tuple[float, float]:
    np.savez(folder / "given.npz", A=grammar.A, B=grammar.B, tokens=corpus.batch.tokens, offsets=corpus.batch.offsets)
    script = Path(__file__).with_name("peer_torch.py")
    printed = subprocess.check_output([PEERS / "bin/python", "-W", "ignore", script, folder / "given.npz"]).split()
    return float(printed[0]), float(printed[1])


def scfg_train(grammar: Model, corpus: Corpus, folder: Path) -> tuple[float, float]:
    """One pass, less the time that it takes to start and to read the grammar."""

    def one_pass(sentences: Sequence[Sequence[str]]) -> float:
        (folder / "corpus").write_text("".join(f"({' '.join(words)})\n" for words in sentences))
        command = ["scfg_train", "-grammar", "g.scfg", "-corpus", "corpus", "-passes", "1", "-o", "out"]
        return timed(lambda: printed.append(subprocess.check_output(command, cwd=folder, text=True)))

    printed: list[str] = []
    scfg_mpi.save(grammar, folder / "g.scfg")
    seconds = one_pass(list(corpus)) - one_pass([corpus.vocabulary[:2]])
    return seconds, -float(re.findall(r"cross entropy (\S+)", printed[0])[0]) * len(corpus.batch.tokens)


def rows() -> Iterator[Row]:
    for name, peer, count, target, present, remedy in (
        ("torch-struct", torch_struct, 600, 100, PEERS.is_dir(), "add --peers"),
        ("`scfg_train`", scfg_train, 120, 300, shutil.which("scfg_train"), "install Debian's speech-tools"),
    ):
        what = f"Against {name}, N=15, {count} strings"
        if not present:
            yield Row(what, f"{target}× faster", f"not run: {remedy}")
            continue
        names = {tag: f"t{number:02}" for number, tag in enumerate({t: 0 for tags in wsj_strings() for t in tags})}
        corpus = Corpus.from_sentences([[names[tag] for tag in tags] for tags in wsj_strings()[:count]])
        first = scfg_mpi.train(corpus, nonterminals=15, iterations=0)
        before = iterations(corpus, 21).seconds
        with TemporaryDirectory() as folder:
            seconds, log_likelihood = peer(first.grammar, corpus, Path(folder))
        ratio = seconds / median(before + iterations(corpus, 21).seconds)
        if not (error := abs(log_likelihood / first.log_likelihood - 1)) < 1e-5:
            raise SystemExit(f"{name} finds a log-likelihood of {log_likelihood}, and we {first.log_likelihood}")
        yield Row(what, f"{target}× faster", f"{ratio:,.0f}×; log-likelihood within {error:.0e}", ratio >= target)


if __name__ == "__main__":
    print_rows(rows())
