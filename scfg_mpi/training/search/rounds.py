"""A loop that a checkpoint can go on with."""

from __future__ import annotations

import math
from collections.abc import Callable

from scfg_mpi.training.fit import Fit
from scfg_mpi.training.job import Job

GAIN = 1e-3  # A round counts as progress if it gains this many bits per token.


def repeat(job: Job, name: str, rounds: int, step: Callable[[int, Fit | None], Fit], patience: float = math.inf) -> Fit:
    """Each round gets its number and the last round's fit. This ends early after `patience` rounds with no gain."""
    done, without_gain = job.journal.rounds.get(name, [0, 0])
    while done < rounds and without_gain < patience:
        last = job.journal.fits.get(name)
        fit = step(done, last)
        gained = last is None or last.bits_per_token - fit.bits_per_token > GAIN
        done, without_gain = job.journal.rounds[name] = [done + 1, 0 if gained else without_gain + 1]
        job.record(name, fit)
    return job.journal.fits[name]
