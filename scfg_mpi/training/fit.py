"""Where one run of EM stands."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from scfg_mpi.grammar.history import History
from scfg_mpi.grammar.model import Model


@dataclass(frozen=True)
class Fit:
    model: Model  # what the next update starts from
    history: History = field(default_factory=History)
    unparsed: float = 0
    best: Model | None = None  # with a validation corpus: the model that did best on it so far
    best_score: tuple[float, ...] = ()  # its unparsed held-out sentences and held-out bits per token
    best_iteration: int = 0

    @property
    def iterations(self) -> int:
        return self.history.iterations

    @property
    def log_likelihood(self) -> float:
        assert self.history.final_log_likelihood is not None
        return self.history.final_log_likelihood

    @property
    def curve(self) -> tuple[float, ...]:
        """The log-likelihood of every model so far, the present one's last."""
        return (*self.history.log_likelihood, self.log_likelihood)

    def beats(self, other: Fit | None) -> bool:
        return other is None or self._badness() < other._badness()

    def scored(self, log_likelihood: float, unparsed: float, held_out: tuple[float, float] | None) -> Fit:
        fit = replace(self, history=replace(self.history, final_log_likelihood=log_likelihood), unparsed=unparsed)
        if held_out and (not self.best_score or held_out < self.best_score):
            return replace(fit, best=self.model, best_score=held_out, best_iteration=self.iterations)
        return fit

    def updated(self, model: Model, seconds: float, held_out: tuple[float, float] | None) -> Fit:
        old = self.history
        validation = (*old.validation, held_out[1]) if held_out else ()
        return replace(self, model=model, history=History(self.curve, (*old.seconds, seconds), validation))

    def ended(self, status: str) -> Fit:
        return replace(self, history=replace(self.history, status=status))

    def _badness(self) -> tuple[float, ...]:
        return (self.unparsed, *(self.best_score or (-self.log_likelihood,)))
