"""Progress on standard error: for training a bar on a terminal, and otherwise a line now and then."""

from __future__ import annotations

import math
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from scfg_mpi.errors import InputError, quote

if TYPE_CHECKING:
    from scfg_mpi import Progress

INTERVAL = 5.0  # seconds between lines, unless the variable SCFG_PROGRESS_EVERY gives another number


class Log:
    """Prints the first update of each stage, the event that ends one, and otherwise an update every few seconds."""

    def __init__(self, interval: float, clock: Callable[[], float] = time.monotonic) -> None:
        self.interval, self.clock = interval, clock
        self.stage: str | None = None
        self.printed_at = -math.inf

    def __call__(self, update: Progress) -> None:
        now = self.clock()
        if update.event or update.step != self.stage or now - self.printed_at >= self.interval:
            print(_line(update), file=sys.stderr, flush=True)
            self.stage, self.printed_at = update.step, now


class SentenceLog:
    """Says how many sentences are done, every few seconds. A short run says nothing."""

    def __init__(self, verb: str, clock: Callable[[], float] = time.monotonic, noun: str = "sentences") -> None:
        self.verb, self.noun, self.interval, self.clock = verb, noun, _interval(), clock
        self.began = self.printed_at = clock()

    def __call__(self, done: int, total: int) -> None:
        now = self.clock()
        if now - self.printed_at >= self.interval:
            left = (now - self.began) * (total - done) / done
            print(
                f"{self.verb} {done:,} of {total:,} {self.noun}, about {left:,.0f} s left", file=sys.stderr, flush=True
            )
            self.printed_at = now


@contextmanager
def progress_display(bar: bool) -> Iterator[Callable[[Progress], None]]:
    """Gives the function that shows an update."""
    if not bar:
        yield Log(_interval())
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


def _interval() -> float:
    given = os.environ.get("SCFG_PROGRESS_EVERY")
    try:
        return float(given or INTERVAL)
    except ValueError:
        cause = f"SCFG_PROGRESS_EVERY cannot be {quote(given or '')}"
        raise InputError(cause, "give a number of seconds, or 0 for every iteration") from None


def _line(update: Progress) -> str:
    step = f"{update.step}: " if update.step else ""
    score = f"log-likelihood {update.log_likelihood:.4f}  {update.bits_per_token:.5f} bits/token"
    if update.held_out_bits_per_token is not None:
        score += f"  held out {update.held_out_bits_per_token:.5f}"
    if update.event:
        return f"{step}{update.event}  {score}"
    return f"{step}iteration {update.iteration}/{update.iterations}  {score}  {update.seconds:.3f} s"
