"""Plain EM, which updates the model once after counting the whole corpus."""

from __future__ import annotations

from scfg_mpi.engine.pieces import Pieces
from scfg_mpi.engine.tasks import Totals
from scfg_mpi.grammar.model import Model
from scfg_mpi.training.fit import Fit
from scfg_mpi.training.updaters.estimator import MStep, maximum_likelihood
from scfg_mpi.training.updaters.updater import Updater


class BatchEm(Updater):
    def __init__(self, pieces: Pieces, m_step: MStep = maximum_likelihood) -> None:
        self.pieces, self.m_step = pieces, m_step

    def begin(self, fit: Fit) -> None:
        self._model = fit.model

    def next_batch(self, iteration: int, step: int) -> tuple[Model, Pieces]:
        return self._model, self.pieces

    def step(self, totals: Totals) -> None:
        self._model = self.m_step(self._model, totals.counts)

    def model(self) -> Model:
        return self._model
