"""Several models from different seeds, as the members of one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from scfg_mpi.grammar.ensemble import Ensemble
from scfg_mpi.training.fit import Fit
from scfg_mpi.training.job import Job
from scfg_mpi.training.journal import FINAL


def train_ensemble(job: Job, size: int, train: Callable[[str, int], Fit]) -> Fit:
    """Member r is the model that `--seed` plus r would give by itself. `train` is given a run's name and its seed."""
    fits = []
    for number in range(size):
        name = f"member/{number + 1}/{FINAL}"
        fits.append(fit := train(name, job.options.seed + number))
        job.note(name, f"trained member {number + 1} of {size}", fit)
    model = Ensemble.of([job.estimator.proper(fit.best or fit.model) for fit in fits])
    whole = Fit(model).scored(job.score(model, job.training))
    if job.options.validation:
        whole = replace(whole, best_score=job.held_out(model))
    unfinished = any(fit.history.status == "max_iterations" for fit in fits)
    # The ensemble shows the learning curve of its first member.
    history = replace(fits[0].history, final_log_likelihood=whole.log_likelihood)
    whole = replace(whole, history=history, best_iteration=fits[0].best_iteration)
    return job.record(FINAL, whole.ended("max_iterations" if unfinished else "converged"))
