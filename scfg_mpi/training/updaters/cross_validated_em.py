"""Cross-validated EM (Shinozaki and Ostendorf 2008), in which no sentence is counted by a model that it trained.

In plain EM a sentence raises the probability of its own analysis, which it then prefers all the more. Here the corpus
is divided into folds, and each fold is counted by the model that the latest counts of the other folds give.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

import numpy as np

from scfg_mpi.arrays import Arrays, Floats
from scfg_mpi.engine.pieces import Pieces
from scfg_mpi.engine.tasks import Totals
from scfg_mpi.grammar.model import Model
from scfg_mpi.training.fit import Fit
from scfg_mpi.training.updaters.estimator import MStep
from scfg_mpi.training.updaters.updater import Updater

FIRST_PASS_SHARE = 1e-4  # So much of the first pass's counts is always added, for the rules that only one fold uses.
# This too is added, so that rounding rules nothing out. More keeps more rules alive: 1e-4 gains the treebank parser
# about 0.3 F1, but makes it up to twice as slow to train.
PSEUDO_COUNT = 1e-8
CACHED_VALUES = 1 << 15


class CrossValidatedEm(Updater):
    """The first pass counts every fold with the run's first model. `m_step` may overwrite the counts that it gets."""

    def __init__(
        self, pieces: Pieces, folds: Sequence[Pieces], m_step: MStep, count_bound: float | None = None
    ) -> None:
        self.pieces, self.folds, self.m_step, self.steps = pieces, folds, m_step, len(folds)
        self.count_bound = count_bound

    def begin(self, fit: Fit) -> None:
        self._model, self._counts, self._step = fit.model, dict(fit.state), fit.so_far.steps

    def next_batch(self, iteration: int, step: int) -> tuple[Model, Pieces]:
        return self._estimated(without=step) if iteration else self._model, self.folds[step]

    def step(self, totals: Totals) -> None:
        self._counts[f"fold{self._step}"] = totals.counts.astype(np.float32)  # This halves the memory.
        self._step = (self._step + 1) % self.steps
        if not self._step:
            if "prior" not in self._counts:
                first_pass = reduce(np.add, self._fold_counts(without=None))
                self._counts["prior"] = FIRST_PASS_SHARE * first_pass + PSEUDO_COUNT
            self._model = self._estimated(without=None)

    def model(self) -> Model:
        """The model that all the folds gave at the end of the last pass."""
        return self._model

    def state(self) -> Arrays:
        return dict(self._counts)

    def _fold_counts(self, without: int | None) -> list[Floats]:
        return [self._counts[f"fold{fold}"] for fold in range(self.steps) if fold != without]

    def _estimated(self, without: int | None) -> Model:
        return self.m_step(self._model, _summed([self._counts["prior"], *self._fold_counts(without)]))


def _summed(terms: list[Floats]) -> Floats:
    """Add long vectors in their own precision, and widen the sum. A part is done at a time, to stay in the cache."""
    total = np.empty(len(terms[0]))
    for start in range(0, len(total), CACHED_VALUES):
        part = slice(start, start + CACHED_VALUES)
        total[part] = reduce(np.add, (term[part] for term in terms))
    return total
