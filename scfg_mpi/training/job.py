"""One training job: its ranks, its journal, and when it reports, saves and stops."""

from __future__ import annotations

import math
import re
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from scfg_mpi.cluster import signals
from scfg_mpi.errors import counted, warn
from scfg_mpi.formats.source import PathLike
from scfg_mpi.grammar.model import Model
from scfg_mpi.training.constraints import Constraints
from scfg_mpi.training.fit import Fit, bits_per_token
from scfg_mpi.training.journal import Journal
from scfg_mpi.training.options import Options
from scfg_mpi.training.team import StoppedError, Team, Totals

TRAIN, VALIDATION, SHORT = "train", "validation", "short"  # corpora that the ranks hold
FINAL, BEST_START = "final", "final/start"  # names in the journal
CANDIDATE = re.compile(rf"{BEST_START}(/\d+/(em|minimize))?")  # those of runs whose model may be the result
GAIN = 1e-3  # bits per token, for a round of a search to count as progress
QUICK = 2.0  # seconds: with iterations shorter than this, a stopped job still scores its model


class Progress(NamedTuple):
    """One update, or with `event` the end of one step of a search."""

    step: str  # empty outside a search
    iteration: int
    iterations: int  # the most that this step may take
    log_likelihood: float
    bits_per_token: float
    held_out_bits_per_token: float | None
    seconds: float
    event: str | None = None


@dataclass
class Job:
    team: Team
    options: Options
    corpus: dict[str, Any]  # what a resumed job must find the same
    constraints: Constraints | None
    journal: Journal
    output: PathLike | None
    checkpoint_every: float | None
    deadline: float
    progress: Callable[[Progress], None]
    rank_seconds: tuple[float, ...] = ()
    stopping: bool = False
    saved_at: float = -math.inf
    saving_takes: float = 0
    held_out_unparsed: float = 0  # as many as the user has been told of

    def __post_init__(self) -> None:
        self.team.interrupted = self.interrupted

    @property
    def named(self) -> list[str]:
        """The symbols that must outlive a search."""
        return self.constraints.symbols() if self.constraints else []

    def expect(self, model: Model, counting: bool = True, corpus: str = TRAIN) -> Totals:
        if self.interrupted():
            raise StoppedError
        totals = self.team.expect(corpus, model, counting, self.seconds_left())
        if not (math.isfinite(totals.log_likelihood) and np.isfinite(totals.counts.sum())):
            raise FloatingPointError(
                "the expected counts are not finite, so training ends; any checkpoint is from before that"
            )
        if counting and corpus == TRAIN:
            self.rank_seconds = totals.rank_seconds
        return totals

    def held_out(self, model: Model) -> tuple[float, float]:
        """Unparsed sentences and bits per token of the validation corpus."""
        totals = self.expect(self.proper(model), False, VALIDATION)
        if totals.unparsed > self.held_out_unparsed:
            lost = counted(totals.unparsed - self.held_out_unparsed, "held-out sentence")
            warn(f"training made {lost} impossible, so an earlier model counts as better; --prior keeps rules alive")
            self.held_out_unparsed = math.inf
        return totals.unparsed, bits_per_token(totals.log_likelihood, totals.tokens)

    def proper(self, model: Model) -> Model:
        """The model with weights that sum to one, which variational ones do not."""
        return self.constrained(model) if self.options.variational else model

    def constrained(self, model: Model) -> Model:
        if self.constraints and model.family != "hmm":
            return self.constraints.imposed(model, model.parameters)
        return model.reestimated(model.parameters)

    def record(self, name: str, fit: Fit) -> Fit:
        self.journal.record(name, fit)
        # By default as often as costs a fiftieth of the time, and at most once a second.
        interval = max(1, 50 * self.saving_takes) if self.checkpoint_every is None else self.checkpoint_every
        if time.monotonic() - self.saved_at >= interval:
            self.save("running")
        return fit

    def report(self, name: str, fit: Fit, iterations: int) -> None:
        history = fit.history
        before, held_out = history.log_likelihood[-1], history.validation[-1] if history.validation else None
        bits = bits_per_token(before, fit.tokens)
        self.progress(Progress(_step(name), fit.iterations, iterations, before, bits, held_out, history.seconds[-1]))

    def note(self, name: str, event: str, fit: Fit) -> None:
        """Log a step of the search, once however often the job is resumed."""
        if (step := _step(name)) not in self.journal.events:
            done, found, seconds = fit.iterations, fit.log_likelihood, sum(fit.history.seconds)
            held_out = fit.best_score[1] if fit.best_score else None
            facts = {"iterations": done, "updates": self.journal.updates, "log_likelihood": found}
            self.journal.events[step] = {"step": step, "event": event, **facts}
            self.progress(Progress(step, done, done, found, fit.bits_per_token, held_out, seconds, event))

    def repeat(self, name: str, rounds: int, step: Callable[[int, Fit | None], Fit], patience: float = math.inf) -> Fit:
        """A resumable loop: each round gets the last one's fit. It ends early after `patience` rounds of no gain."""
        while (state := self.journal.rounds.get(name, [0, 0]))[0] < rounds and state[1] < patience:
            last = self.journal.fits.get(name)
            fit = step(state[0], last)
            gained = last is None or last.bits_per_token - fit.bits_per_token > GAIN
            self.journal.rounds[name] = [state[0] + 1, 0 if gained else state[1] + 1]
            self.record(name, fit)
        return self.journal.fits[name]

    def shown(self) -> tuple[Fit, Model]:
        """The fit that the file presents, and its model: the final run, else the best finished one, else the latest."""
        fits = self.journal.fits
        done = [fit for name, fit in fits.items() if CANDIDATE.fullmatch(name) and fit.history.status != "running"]
        fit = fits.get(FINAL) or min(done, key=lambda fit: fit.badness, default=fits[next(reversed(fits))])
        return fit, self.proper(fit.best or fit.model)

    def save(self, status: str, log_likelihood: float | None = None) -> Model:
        began, (fit, model) = time.monotonic(), self.shown()
        history = replace(
            fit.history,
            status=status,
            final_log_likelihood=log_likelihood,
            rank_seconds=self.rank_seconds,
            search=tuple(self.journal.events.values()),
            options=asdict(self.options),
            corpus=self.corpus,
        )
        saved = replace(model, history=history)
        if self.output is not None:
            from scfg_mpi.formats.model_file import write_model  # h5py is slow to import

            write_model(self.output, saved, self.journal.arrays(model))
        self.saved_at = time.monotonic()
        self.saving_takes = self.saved_at - began
        return saved

    def last_iteration_seconds(self) -> float:
        return max(self.rank_seconds, default=math.inf if self.journal.updates else 0)

    def seconds_left(self) -> float:
        """Less what stopping will take."""
        scoring = self.last_iteration_seconds()
        return self.deadline - time.monotonic() - 3 * self.saving_takes - (scoring if scoring < QUICK else 0)

    def interrupted(self) -> bool:
        """Whether to stop. The checkpoint is written at once, since a launcher may not wait for the other ranks."""
        if not self.stopping and (signals.received() or self.seconds_left() <= 0):
            self.stopping = True
            self.save("stopped")
        return self.stopping


def _step(name: str) -> str:
    return name.removeprefix(FINAL).removeprefix("/")
