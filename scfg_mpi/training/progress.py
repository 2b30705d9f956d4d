"""What a job tells its caller as it goes."""

from __future__ import annotations

from typing import NamedTuple

from scfg_mpi.engine.tasks import bits_per_token
from scfg_mpi.training.fit import Fit
from scfg_mpi.training.journal import FINAL


class Progress(NamedTuple):
    """One update, or with `event` the end of one step of a search."""

    step: str  # This is empty outside a search.
    iteration: int
    iterations: int  # This step may take at most so many.
    log_likelihood: float
    bits_per_token: float
    held_out_bits_per_token: float | None
    seconds: float
    event: str | None = None


def of_update(name: str, fit: Fit, iterations: int) -> Progress:
    history = fit.history
    before, held_out = history.log_likelihood[-1], history.validation[-1] if history.validation else None
    bits = bits_per_token(before, fit.tokens)
    return Progress(step_name(name), fit.iterations, iterations, before, bits, held_out, history.seconds[-1])


def of_event(name: str, fit: Fit, event: str) -> Progress:
    done, held_out, seconds = fit.iterations, fit.best_score[1] if fit.best_score else None, sum(fit.history.seconds)
    return Progress(step_name(name), done, done, fit.log_likelihood, fit.bits_per_token, held_out, seconds, event)


def step_name(name: str) -> str:
    """A name in the journal, as the user sees it."""
    return "/".join(part for part in name.split("/") if part != FINAL)
