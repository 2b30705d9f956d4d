"""Choosing a start that is worth training on, and knowing when it has been trained enough."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from scfg_mpi.engine.tasks import Totals
from scfg_mpi.errors import warn
from scfg_mpi.grammar.model import Model
from scfg_mpi.training.fit import Fit
from scfg_mpi.training.job import Job
from scfg_mpi.training.stopping import Schedule

COLLAPSED = 0.85  # Trees are little more than chains if this share of the inner words hang on the same side.
REPLACEMENTS = 3  # At most this many starts are added for those that collapse.


@dataclass(frozen=True)
class HeldOutSchedule(Schedule):
    """A run has converged when `window` passes have gained less than the tolerance on the held-out sentences."""

    window: int = 1

    def before_pass(self, fit: Fit) -> str | None:
        earlier = fit.history.validation[: max(fit.iterations - self.window + 1, 0)]
        if self.tolerance and earlier and min(earlier) - fit.best_score[1] < self.tolerance:
            return "converged"
        return super().before_pass(fit)

    def after_pass(self, fit: Fit, following: Model, totals: Totals) -> None:
        return None


def best_start(job: Job, name: str, trial: Callable[[str, int], Fit]) -> Fit:
    """The one of `--restarts` short runs that is best on the held-out sentences. A collapsed one does not count.

    `trial` is given a run's name and its number.
    """
    sound: list[Fit] = []
    collapsed: list[Fit] = []
    while len(sound) < job.options.restarts and len(collapsed) <= REPLACEMENTS:
        number = len(sound) + len(collapsed)
        fit = trial(run := f"{name}/start/{number + 1}", number)
        side = _collapse_of(job, fit)
        (collapsed if side else sound).append(fit)
        verdict = "the best so far" if all(fit.best_score <= other.best_score for other in sound) else "not the best"
        job.note(run, f"collapsed into {side}-branching trees" if side else verdict, fit)
    if not sound:
        warn(
            f"all {len(collapsed)} starts gave trees that branch to one side only, and the likeliest is kept; "
            "unless the language is like that, give more text, or a few bracketed sentences"
        )
    return min(sound or collapsed, key=lambda fit: fit.best_score)


def branching_side(model: Model, totals: Totals) -> str | None:
    """From a factored grammar's counts on some sentences, "left" or "right" if its trees all lean that way.

    A sentence's first word is always a left child, and its last a right child. In a right-branching tree all the
    others are left children too. Sentences must have a few such words on average for anything to be said.
    """
    tables = model.as_tables(totals.counts)
    N = tables["children"].shape[1]
    on_left, on_right = tables["children"][:, :, N:].sum(axis=(1, 2)) - tables["start"][:N].sum()
    if on_left + on_right < 3 * totals.sentences:
        return None
    share = on_left / (on_left + on_right)
    return "right" if share > COLLAPSED else "left" if share < 1 - COLLAPSED else None


def _collapse_of(job: Job, fit: Fit) -> str | None:
    """Trees that the user's own brackets have shaped are never taken for a collapse."""
    assert job.validation is not None
    if len(job.validation.source.brackets):
        return None
    model = fit.best or fit.model
    return branching_side(model, job.count(model, job.validation))
