"""The one training loop: section 2 of Lari and Young (1990), for any family, any updater and any number of ranks."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from functools import partial

from scfg_mpi.engine.tasks import Totals
from scfg_mpi.training.fit import Fit, PassSoFar
from scfg_mpi.training.job import Job
from scfg_mpi.training.journal import may_go_on
from scfg_mpi.training.stopping import Schedule
from scfg_mpi.training.updaters.updater import Updater


def optimize(job: Job, name: str, start: Callable[[], Fit], schedule: Schedule, updater: Updater) -> Fit:
    """Make the run of this name, or go on from where the journal has it. An iteration is a pass over the corpus."""
    fit = job.journal.fits.get(name) or job.record(name, start())
    if fit.history.status != "running" and not may_go_on(name):
        return fit
    updater.begin(fit)
    while True:
        began = time.perf_counter() - fit.so_far.seconds
        if schedule.validating and not fit.so_far.steps:
            fit = fit.validated(job.held_out(fit.model))
        if status := schedule.before_pass(fit):
            return job.journal.record(name, fit.scored(job.score(fit.model, updater.pieces)).ended(status))
        totals = _one_pass(job, name, fit, updater, began)
        fit, following = fit.scored(totals), updater.model()
        if status := schedule.after_pass(fit, following, totals):
            return job.journal.record(name, fit.ended(status))
        job.journal.updates += 1
        fit = job.record(name, fit.updated(following, updater.state(), time.perf_counter() - began))
        if not schedule.quiet:
            job.report(name, fit, schedule.iterations)


def _one_pass(job: Job, name: str, fit: Fit, updater: Updater, began: float) -> Totals:
    """Count and update on each batch that is left of this pass. The totals are of all, and the counts of the last."""

    def snapshot(steps: int, totals: Totals) -> Fit:
        so_far = PassSoFar(steps, time.perf_counter() - began, *totals[:-1])
        return replace(fit, model=updater.model(), state=updater.state(), so_far=so_far)

    whole = fit.so_far.totals()
    for step in range(fit.so_far.steps, updater.steps):
        with job.checkpoints.standing_at(name, partial(snapshot, step, whole)) if step else nullcontext():
            totals = job.count(*updater.next_batch(fit.iterations, step), updater.count_bound)
        updater.step(totals)
        whole = totals.plus(whole)
    return whole
