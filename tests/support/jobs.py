"""Jobs that a test watches, signals and compares while they run."""

import os
import random
import re
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
from commands import BIN, MPIEXEC
from places import DATA

import scfg_mpi
from scfg_mpi.engine.pieces import Pieces

FULL = bool(os.environ.get("SCFG_TEST_FULL"))
ENGLISH = DATA / "english.txt"
SMALL = ("--nonterminals", 4, "--seed", 3, "--tolerance", 0)
ENDLESS = (*SMALL, "--iterations", 10**6)
EVERY_ITERATION = {"SCFG_PROGRESS_EVERY": "0"}
ON_PATH = {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}


def alone(iterations, corpus=ENGLISH, **options):
    """What `SMALL` gives on one rank, uninterrupted."""
    options = {"nonterminals": 4, "seed": 3, "tolerance": 0} | options
    return scfg_mpi.train(scfg_mpi.read_corpus(corpus), iterations=iterations, threads=1, **options).grammar


def several_pieces(path, nonterminals=4):
    """Write a corpus that is cut into so many pieces that every rank of a test gets some."""
    dice = random.Random(0)
    path.write_text("".join(" ".join(dice.choices("abcdefgh", k=dice.randint(15, 25))) + "\n" for _ in range(300)))
    corpus, model = scfg_mpi.read_corpus(path), alone(0, path, nonterminals=nonterminals)
    assert len(Pieces.of(corpus.batch, model)) >= 7
    return path


def assert_same(found, wanted, tolerance=0):
    found, wanted = (model if isinstance(model, scfg_mpi.Model) else scfg_mpi.load(model) for model in (found, wanted))
    assert (found.symbols, found.terminals) == (wanted.symbols, wanted.terminals)
    np.testing.assert_allclose(found.parameters, wanted.parameters, rtol=0, atol=tolerance)
    np.testing.assert_allclose(found.history.log_likelihood, wanted.history.log_likelihood, rtol=tolerance)


def iterations_in(path):
    return scfg_mpi.load(path).history.iterations


def errors_in(log):
    return re.findall(r"scfg: error: (.*)", log)


def until(condition, seconds=180, pause=0.01):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(pause)
    return found


def patched(patch, *arguments, ranks):
    """The command, with `patch` run first on every rank. It sees `rank` and `LikelihoodSums`."""
    script = (
        "import os, signal, sys, time\n"
        "from scfg_mpi.__main__ import main\n"
        "from scfg_mpi.engine.tasks import LikelihoodSums\n"
        "from scfg_mpi.cluster.launcher import launched\n"
        "rank = launched().rank\n"
        f"{patch}\n"
        "main()"
    )
    return [*MPIEXEC, "-n", str(ranks), sys.executable, "-c", script, *map(str, arguments)]


class Job:
    """A process in a session of its own. Whatever is left of it at the end of the `with` is killed."""

    def __init__(self, command, env=None, cwd=None):
        self.output = tempfile.TemporaryFile()  # noqa: SIM115 (closed by __exit__)
        self.process = subprocess.Popen(
            list(map(str, command)),
            stdin=subprocess.DEVNULL,
            stdout=self.output,
            stderr=self.output,
            env=os.environ | EVERY_ITERATION | (env or {}),
            cwd=cwd,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # ignored if pytest is in the background
        )

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        if failure:
            print(self.log[-3000:])
        if self.process.poll() is None:
            for pid in _family(self.process.pid):
                with suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
        self.process.wait()
        self.output.close()

    @property
    def log(self):
        return os.pread(self.output.fileno(), 1 << 30, 0).decode(errors="replace")

    def await_iterations(self, more=2):
        wanted = self.log.count("bits/token") + more
        until(lambda: self.process.poll() is not None or self.log.count("bits/token") >= wanted)
        assert self.process.poll() is None

    def pid_of(self, rank):
        marks = {f"{name}={rank}".encode() for name in ("PMI_RANK", "OMPI_COMM_WORLD_RANK")}

        def find():
            for pid in _family(self.process.pid):
                with suppress(OSError):
                    if marks & set(Path(f"/proc/{pid}/environ").read_bytes().split(b"\0")):
                        return pid
            return None

        return until(find)

    def end(self):
        return self.process.wait(180)


def finished(command, **settings):
    """The exit code and all the output."""
    with Job(command, **settings) as job:
        return job.end(), job.log


def _family(pid):
    """A process and its descendants."""
    parents = {}
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError, IndexError):
            parents[int(stat.parent.name)] = int(stat.read_text().rpartition(")")[2].split()[1])
    family = [pid]
    for member in family:
        family += [child for child, parent in parents.items() if parent == member]
    return family
