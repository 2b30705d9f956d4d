"""The updater that trains the network, with Adam (Kingma and Ba 2015)."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from scfg_mpi.arrays import Arrays, Floats, prefixed, unprefixed
from scfg_mpi.engine.pieces import Pieces
from scfg_mpi.engine.tasks import Totals
from scfg_mpi.grammar.factored import FactoredGrammar
from scfg_mpi.training.batches import Batches
from scfg_mpi.training.fit import Fit
from scfg_mpi.training.neural.edge_prior import EdgePrior
from scfg_mpi.training.neural.few_brackets import FewBrackets
from scfg_mpi.training.neural.network import ForwardPass, grammar_of
from scfg_mpi.training.updaters.updater import Updater

MOMENTUM, SQUARE_MOMENTUM = 0.75, 0.999  # These are Adam's two betas.
LONGEST_GRADIENT = 3.0  # The gradient for an average sentence is cut to this length.
WARM_UP = 100  # The step size grows over this many steps, so that the symbols are not used up by the first batches.
STEADY = 800  # After this many steps it shrinks, as one over the number of steps.
AVERAGING = 0.98  # The model that is kept has a running average of the weights, which forgets at this rate.
GROUPS = ("weights", "average", "momentum", "squares")  # Each is a set of arrays shaped like the network's weights.


def first_fit(template: FactoredGrammar, weights: Arrays, vectors: Floats) -> Fit:
    """The beginning of a run from these weights."""
    state: Arrays = {"word_vectors": vectors, "steps": np.zeros(1, np.int64)}
    zeros = {name: np.zeros_like(values) for name, values in weights.items()}
    for group, arrays in zip(GROUPS, (weights, weights, zeros, zeros), strict=True):
        state |= prefixed(f"{group}/", arrays)
    return Fit(grammar_of(weights, vectors, template), state=state)


class Adam(Updater):
    def __init__(
        self, template: FactoredGrammar, pieces: Pieces, batches: Batches, prior: EdgePrior | None, step_size: float
    ) -> None:
        self.template, self.pieces, self.batches, self.prior = template, pieces, batches, prior
        self.step_size, self.steps = step_size, batches.steps

    def begin(self, fit: Fit) -> None:
        self.vectors, self.steps_taken = fit.state["word_vectors"], int(fit.state["steps"][0])
        groups = [dict(sorted(unprefixed(f"{group}/", fit.state).items())) for group in GROUPS]
        self.weights, self.average, self.momentum, self.squares = groups
        self.few_brackets = FewBrackets(self.batches, self.vectors) if self.batches.bracketed_size else None

    def next_batch(self, iteration: int, step: int) -> tuple[FactoredGrammar, Pieces]:
        batch = self.batches.batch(iteration, step)
        batch = self.few_brackets.enriched(batch, iteration, step) if self.few_brackets else batch
        batch = batch.take(np.argsort(-batch.lengths, kind="stable"))  # The ranks then finish at about the same time.
        batch = self.prior.annotated(batch) if self.prior else batch
        words, tokens = np.unique(batch.tokens, return_inverse=True)
        self._forward = ForwardPass(self.weights, self.vectors, self.template, words)
        batch, grammar = replace(batch, tokens=tokens.astype(np.int32)), self._forward.grammar
        return grammar, Pieces.in_order(batch, grammar.chart_cost(batch).work)

    def step(self, totals: Totals) -> None:
        """Every array is replaced and none is changed in place, so a `state` once given stays as it was."""
        gradient = self._forward.gradient(totals.counts / (totals.sentences or 1))
        length = math.sqrt(sum(float(np.vdot(gradient[name], gradient[name])) for name in self.weights))
        clipping = LONGEST_GRADIENT / max(length, LONGEST_GRADIENT)
        self.steps_taken = t = self.steps_taken + 1
        rate = self.step_size * min(t / WARM_UP, 1, STEADY / t) * math.sqrt(1 - SQUARE_MOMENTUM**t) / (1 - MOMENTUM**t)
        for name, old in self.weights.items():
            clipped = clipping * gradient[name]
            self.momentum[name] = _blend(self.momentum[name], clipped, MOMENTUM)
            self.squares[name] = _blend(self.squares[name], clipped * clipped, SQUARE_MOMENTUM)
            self.weights[name] = old + rate * self.momentum[name] / (np.sqrt(self.squares[name]) + 1e-8)
            self.average[name] = _blend(self.average[name], self.weights[name], min(AVERAGING, 1 - 1 / t))

    def model(self) -> FactoredGrammar:
        return grammar_of(self.average, self.vectors, self.template)

    def state(self) -> Arrays:
        state: Arrays = {"word_vectors": self.vectors, "steps": np.array([self.steps_taken])}
        for group, arrays in zip(GROUPS, (self.weights, self.average, self.momentum, self.squares), strict=True):
            state |= prefixed(f"{group}/", arrays)
        return state


def _blend(old: Floats, new: Floats, kept: float) -> Floats:
    return kept * old + (1 - kept) * new
