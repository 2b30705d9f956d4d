"""What the benchmarks share: the data, a stopwatch, and Markdown tables."""

from __future__ import annotations

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("SCFG_DATA", ROOT.parent / "shared" / "data"))
BIN = Path(sys.executable).parent

# Runs its arguments, with a launcher's descriptors left open, and prints its rank and their peak memory.
# Linux counts a child's peak from its parent's, so this small process stands between.
PEAK = """
import os, resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, close_fds=False)
peak = 1024 * resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
os.write(1, b"peak %s %d\\n" % (os.environb.get(b"PMI_RANK", b"0"), peak))
"""


class Run(NamedTuple):
    seconds: float
    peaks: list[int]  # bytes, for each rank
    printed: list[str]


class Row(NamedTuple):
    what: str
    target: str
    measured: str
    met: bool | None = None  # None where there is no target


def timed(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def fastest(*works: Callable[[], object], rounds: int = 3) -> list[float]:
    """The least seconds of each, run in turns so that a machine's moods fall on all alike."""
    return [min(times) for times in zip(*([timed(work) for work in works] for _ in range(rounds)), strict=True)]


def watched(*command: str | Path, ranks: int = 0) -> Run:
    """Run a command in new processes, under mpiexec if it has ranks."""
    launcher = [BIN / "mpiexec", "-n", str(ranks)] if ranks else []
    began = time.perf_counter()
    done = subprocess.run([*launcher, sys.executable, "-c", PEAK, *command], check=True, capture_output=True, text=True)
    seconds, lines = time.perf_counter() - began, done.stdout.splitlines()
    return Run(seconds, [int(line.split()[2]) for line in sorted(lines) if line.startswith("peak ")], lines)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def print_rows(rows: Iterable[Row]) -> None:
    cells = (
        (row.what, row.target, row.measured + " **(missed)**" * (row.met is not None and not row.met)) for row in rows
    )
    print_table(["What", "Target", "Measured"], cells)
