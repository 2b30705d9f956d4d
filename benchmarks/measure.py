"""What the benchmarks share: the data, a stopwatch, and Markdown tables."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("SCFG_DATA", ROOT.parent / "shared" / "data"))
BIN = Path(sys.executable).parent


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


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def print_rows(rows: Iterable[Row]) -> None:
    cells = (
        (row.what, row.target, row.measured + " **(missed)**" * (row.met is not None and not row.met)) for row in rows
    )
    print_table(["What", "Target", "Measured"], cells)
