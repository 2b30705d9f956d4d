"""The one EM loop: section 2 of Lari and Young (1990), on any number of ranks, for any family of models."""

from __future__ import annotations

import time
from collections.abc import Callable

import numpy as np

from scfg_mpi.arrays import Floats
from scfg_mpi.grammar.model import Model
from scfg_mpi.training.fit import Fit
from scfg_mpi.training.job import FINAL, Job
from scfg_mpi.training.stopping import Schedule

LEAST_WEIGHT = 1e-100  # of a variational rule: exp(digamma(x)) underflows for x below 1 / 700


def em(job: Job, name: str, start: Callable[[], Fit], schedule: Schedule) -> Fit:
    """Run, or go on with, the EM run of this name."""
    fit = job.journal.fits.get(name) or job.record(name, start())
    if fit.history.status != "running" and name != FINAL:  # only the last run may be given more to do
        return fit
    while True:
        began = time.perf_counter()
        totals = job.expect(fit.model, fit.iterations < schedule.iterations, schedule.corpus)
        held_out = job.held_out(fit.model) if schedule.validating else None
        fit = fit.scored(totals, held_out)
        if fit.iterations >= schedule.iterations:
            return job.journal.record(name, fit.ended("max_iterations"))
        model = maximize(job, fit.model, totals.counts)
        if status := schedule.verdict(fit, model, totals):
            return job.journal.record(name, fit.ended(status))
        job.journal.updates += 1
        fit = job.record(name, fit.updated(model, time.perf_counter() - began, held_out))
        if not schedule.quiet:
            job.report(name, fit, schedule.iterations)


def maximize(job: Job, model: Model, counts: Floats) -> Model:
    """The M-step, with any pseudo-counts, variational weights and constraints."""
    pseudo_counts = getattr(model, "pseudo_counts", None)
    if job.options.prior or pseudo_counts is not None:
        extra = job.options.prior + (0 if pseudo_counts is None else pseudo_counts)
        counts = np.maximum(counts + extra * (model.parameters > 0), 0)
    constraints = job.constraints if model.family != "hmm" else None
    model = constraints.imposed(model, counts) if constraints else model.reestimated(counts)
    if not job.options.variational:
        return model
    from scipy.special import digamma  # SciPy is slow to import

    # Variational Bayes: exp E[log p] under the Dirichlet posterior, for the rules that are not fixed.
    free = (counts > 1e-300) & (np.isnan(constraints.fixed(model)) if constraints else True)
    weights, room = model.parameters.copy(), model.totals(model.parameters * free)[free]
    weights[free] = room * np.exp(digamma(counts[free]) - digamma(model.totals(counts * free)[free])).clip(LEAST_WEIGHT)
    return model.with_parameters(weights)
