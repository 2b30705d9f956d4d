"""EM from one start, or from several of which the best is kept."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from scfg_mpi.grammar.model import Model
from scfg_mpi.training.batches import Batches
from scfg_mpi.training.fit import Fit
from scfg_mpi.training.job import Job
from scfg_mpi.training.loop import optimize
from scfg_mpi.training.search.rounds import repeat
from scfg_mpi.training.stopping import NoisySchedule, Schedule
from scfg_mpi.training.updaters.batch_em import BatchEm
from scfg_mpi.training.updaters.stepwise_em import StepwiseEm
from scfg_mpi.training.updaters.updater import Updater

Start = Callable[[str, int, np.random.Generator], Model]  # It is given the run's name and the start's number.
Improve = Callable[[str, Fit, Schedule, list[int]], Fit]  # It is given a name, a finished run, its schedule and a seed.


def best_of_starts(job: Job, name: str, seed: int, start: Start, improve: Improve | None = None) -> Fit:
    """Train from each of `--restarts` starts. A start that cannot catch up with an earlier one is dropped early."""
    options = job.options
    kind = NoisySchedule if options.batch_size else Schedule
    schedule = kind(options.iterations, options.tolerance, validating=job.validation is not None)

    def first_fit(run: str, number: int) -> Fit:
        model = start(run, number, np.random.default_rng([seed, number]))
        return Fit(job.estimator.normalized(model) if job.estimator.constraints else model)

    def one_start(number: int, best: Fit | None) -> Fit:
        step = f"{name}/start/{number + 1}"
        racing = schedule if improve else replace(schedule, rival=best)
        fit = optimize(job, f"{step}/em", lambda: first_fit(f"{step}/em", number), racing, em(job, [seed, number]))
        if improve and options.iterations:
            job.note(f"{step}/em", "plain EM", fit)
            fit = improve(f"{step}/minimize", fit, schedule, [seed, number])
        better = fit.beats(best)
        job.note(step, f"{fit.history.status}{', the best so far' * better}", fit)
        return fit if better or best is None else best

    def search() -> Fit:
        if options.restarts == 1 and not improve:
            return first_fit(name, 0)
        return repeat(job, f"{name}/start", options.restarts, one_start)

    return optimize(job, name, search, schedule, em(job, [seed, 0]))


def em(job: Job, seed: Sequence[int]) -> Updater:
    """EM on the job's corpus, with its priors and constraints: stepwise if there is a `--batch-size`."""
    options = job.options
    if not options.batch_size:
        return BatchEm(job.training, job.estimator)
    batches = Batches(job.sentences, options.batch_size, seed, options.bracketed_share)
    return StepwiseEm(job.training, batches, job.estimator, options.step_size)
