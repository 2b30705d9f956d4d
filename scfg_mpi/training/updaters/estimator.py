"""The M-step. Constraints replace the plain one, and a prior and variational Bayes each wrap another."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from scfg_mpi.arrays import Floats, ratio
from scfg_mpi.grammar.model import Model
from scfg_mpi.training.updaters.constraints import Constraints

MStep = Callable[[Model, Floats], Model]  # It takes a model and its expected counts, and gives the next model.
LEAST_WEIGHT = 1e-100  # No variational weight falls below this: exp(digamma(x)) underflows for x below 1 / 700.


def maximum_likelihood(model: Model, counts: Floats) -> Model:
    return model.reestimated(counts)


def constrained(fixed: Floats) -> MStep:
    """`fixed` is NaN for the free rules, which share what the fixed ones leave in proportion to their counts."""
    free, fixed = np.isnan(fixed), np.nan_to_num(fixed)

    def m_step(model: Model, counts: Floats) -> Model:
        weights = np.where(model.totals(counts * free) > 0, counts, model.parameters) * free
        room = (1 - model.totals(fixed)).clip(0)
        return model.with_parameters(fixed + ratio(weights, model.totals(weights)) * room)

    return m_step


def with_prior(inner: MStep, pseudo_counts: Floats | float) -> MStep:
    """Add pseudo-counts to the rules that are alive. A negative one can take a count down to zero, but no further."""
    return lambda model, counts: inner(model, np.maximum(counts + pseudo_counts * (model.parameters > 0), 0))


def variational(inner: MStep, fixed: Floats | None) -> MStep:
    """Variational Bayes: each rule that is not fixed weighs exp E[log p] under the Dirichlet posterior."""
    from scipy.special import digamma  # SciPy is slow to import.

    def m_step(model: Model, counts: Floats) -> Model:
        model = inner(model, counts)
        free = (counts > 1e-300) & (True if fixed is None else np.isnan(fixed))
        weights, room = model.parameters.copy(), model.totals(model.parameters * free)[free]
        expected_logs = digamma(counts[free]) - digamma(model.totals(counts * free)[free])
        weights[free] = room * np.exp(expected_logs).clip(LEAST_WEIGHT)
        return model.with_parameters(weights)

    return m_step


@dataclass(frozen=True)
class Estimator:
    """The M-step that a job's options ask for, for a model of any size."""

    prior: float = 0
    is_variational: bool = False
    constraints: Constraints | None = None

    def __call__(self, model: Model, counts: Floats) -> Model:
        return self.m_step(self.pseudo_counts(model), self.fixed(model))(model, counts)

    def m_step(self, pseudo_counts: Floats | float | None, fixed: Floats | None) -> MStep:
        step = maximum_likelihood if fixed is None else constrained(fixed)
        step = variational(step, fixed) if self.is_variational else step
        return step if pseudo_counts is None else with_prior(step, pseudo_counts)

    def pseudo_counts(self, model: Model) -> Floats | float | None:
        own = model.prior_counts()
        return (self.prior or None) if own is None else self.prior + own

    def fixed(self, model: Model) -> Floats | None:
        """For each parameter its fixed value, or NaN. An HMM that is trained on the way to a grammar has none."""
        return self.constraints.fixed(model) if self.constraints and "constraints" in model.options else None

    def normalized(self, model: Model) -> Model:
        """The model with weights that sum to one and obey the constraints."""
        fixed = self.fixed(model)
        return (maximum_likelihood if fixed is None else constrained(fixed))(model, model.parameters)

    def proper(self, model: Model) -> Model:
        """A model from training as a distribution, which one with variational weights is not."""
        return self.normalized(model) if self.is_variational else model

    def kept_symbols(self) -> list[str]:
        """The symbols that the constraints name, and that a search must therefore keep."""
        return self.constraints.symbols() if self.constraints else []
