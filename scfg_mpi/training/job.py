"""The parts of one training job, as the loop and the searches use them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from scfg_mpi.corpus.batch import Batch
from scfg_mpi.engine.engine import Engine, StoppedError
from scfg_mpi.engine.pieces import Pieces
from scfg_mpi.engine.tasks import Totals, bits_per_token
from scfg_mpi.errors import counted, warn
from scfg_mpi.grammar.model import Model
from scfg_mpi.training import progress
from scfg_mpi.training.checkpoints import Checkpoints
from scfg_mpi.training.deadline import Deadline
from scfg_mpi.training.fit import Fit, HeldOut
from scfg_mpi.training.journal import Journal
from scfg_mpi.training.options import Options
from scfg_mpi.training.updaters.estimator import Estimator


@dataclass
class Job:
    engine: Engine
    options: Options
    estimator: Estimator
    checkpoints: Checkpoints
    deadline: Deadline
    listeners: list[Callable[[progress.Progress], None]]
    sentences: Batch  # This is the training corpus, in the model's terminals and with the family's annotations.
    training: Pieces
    validation: Pieces | None = None
    held_out_unparsed: float = 0  # The user has been told of this many unparsed sentences of the validation corpus.
    rank_seconds: tuple[float, ...] = ()  # These are of the last E-step on the whole corpus.

    @property
    def journal(self) -> Journal:
        return self.checkpoints.journal

    def count(self, model: Model, pieces: Pieces, bound: float | None = None) -> Totals:
        """The E-step, unless it is time to stop."""
        totals = self._checked(partial(self.engine.count, bound=bound), model, pieces)
        if pieces is self.training:
            self.rank_seconds = self.engine.timing.rank_seconds
            self.deadline.iteration_seconds = max(self.rank_seconds)
        elif not self.rank_seconds:  # All that is known of the whole corpus's time is in proportion to a part's.
            share = pieces.work.sum() / self.training.work.sum()
            self.deadline.iteration_seconds = max(self.engine.timing.rank_seconds) / share if share else math.inf
        return totals

    def score(self, model: Model, pieces: Pieces) -> Totals:
        return self._checked(self.engine.score, model, pieces)

    def held_out(self, model: Model) -> HeldOut:
        assert self.validation is not None
        totals = self.score(self.estimator.proper(model), self.validation)
        if totals.unparsed > self.held_out_unparsed:
            lost = counted(totals.unparsed - self.held_out_unparsed, "held-out sentence")
            warn(f"training made {lost} impossible, so an earlier model counts as better; --prior keeps rules alive")
            self.held_out_unparsed = math.inf
        return totals.unparsed, bits_per_token(totals.log_likelihood, totals.tokens)

    def record(self, name: str, fit: Fit) -> Fit:
        """Put a fit in the journal, and save that if it is time to."""
        self.journal.record(name, fit)
        self.checkpoints.save_if_due()
        return fit

    def report(self, name: str, fit: Fit, iterations: int) -> None:
        """Tell of an iteration."""
        for listener in self.listeners:
            listener(progress.of_update(name, fit, iterations))

    def note(self, name: str, event: str, fit: Fit) -> None:
        """Log a finished step of a search, and tell of it, once however often the job is resumed."""
        if (step := progress.step_name(name)) not in self.journal.events:
            facts = {
                "iterations": fit.iterations,
                "updates": self.journal.updates,
                "log_likelihood": fit.log_likelihood,
            }
            self.journal.events[step] = {"step": step, "event": event, **facts}
            for listener in self.listeners:
                listener(progress.of_event(name, fit, event))

    def _checked(self, run: Callable[..., Totals], model: Model, pieces: Pieces) -> Totals:
        if self.deadline.should_stop():
            raise StoppedError
        totals = run(model, pieces, self.deadline.should_stop)
        if not (math.isfinite(totals.log_likelihood) and np.isfinite(totals.counts.sum())):
            raise FloatingPointError(
                "the expected counts are not finite, so training ends; any checkpoint is from before that"
            )
        return totals
