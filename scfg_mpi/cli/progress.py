"""Training's progress on standard error: a bar on a terminal, a line an iteration anywhere else."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from scfg_mpi import Progress


@contextmanager
def progress_display(bar: bool) -> Iterator[Callable[[Progress], None]]:
    if not bar:
        yield lambda update: print(_line(update), file=sys.stderr, flush=True)
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TextColumn("{task.fields[score]}", markup=False),
        progress.TimeRemainingColumn(),
        progress.TextColumn("left at most"),
    )
    console = Console(stderr=True, markup=False, highlight=False, emoji=False)
    with progress.Progress(*columns, console=console, transient=True, speed_estimate_period=3600) as display:
        task = display.add_task("starting", total=None, score="")

        def show(update: Progress) -> None:
            name = update.step or "training"
            if update.event:
                console.print(_line(update), soft_wrap=True)
            elif name != display.tasks[0].description:
                display.reset(task, description=name, total=update.iterations, completed=update.iteration, score="")
            else:
                display.update(task, completed=update.iteration, score=f"{update.bits_per_token:.4f} bits/token")

        yield show


def _line(update: Progress) -> str:
    step = f"{update.step}: " if update.step else ""
    score = f"log-likelihood {update.log_likelihood:.4f}  {update.bits_per_token:.5f} bits/token"
    if update.held_out_bits_per_token is not None:
        score += f"  held out {update.held_out_bits_per_token:.5f}"
    if update.event:
        return f"{step}{update.event}  {score}"
    return f"{step}iteration {update.iteration}/{update.iterations}  {score}  {update.seconds:.3f} s"
