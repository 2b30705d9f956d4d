"""Where one run of EM stands."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

from scfg_mpi.grammar.history import History
from scfg_mpi.grammar.model import Model
from scfg_mpi.training.team import Totals


def bits_per_token(log_likelihood: float, tokens: float) -> float:
    return -log_likelihood / tokens / math.log(2) + 0.0 if tokens else math.nan


@dataclass(frozen=True)
class Fit:
    model: Model  # what the next update starts from
    history: History = field(default_factory=History)
    tokens: float = 0  # of the sentences that had a probability, when last scored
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
    def bits_per_token(self) -> float:
        return bits_per_token(self.log_likelihood, self.tokens)

    @property
    def curve(self) -> tuple[float, ...]:
        """The log-likelihood of every model so far, the present one's last."""
        return (*self.history.log_likelihood, self.log_likelihood)

    @property
    def badness(self) -> tuple[float, ...]:
        """What a search makes least: unparsed sentences, and then the loss, held out if there is a corpus for that."""
        return (self.unparsed, *(self.best_score or (-self.log_likelihood,)))

    def beats(self, other: Fit | None) -> bool:
        """By more than rounding, which differs with the number of ranks."""
        if other is None:
            return True
        *unparsed, loss = other.badness
        return self.history.status != "dropped" and self.badness < (*unparsed, loss - 1e-9 * abs(loss))

    def scored(self, totals: Totals, held_out: tuple[float, float] | None) -> Fit:
        history = replace(self.history, final_log_likelihood=totals.log_likelihood)
        fit = replace(self, history=history, tokens=totals.tokens, unparsed=totals.unparsed)
        if held_out and (not self.best_score or held_out < self.best_score):
            return replace(fit, best=self.model, best_score=held_out, best_iteration=self.iterations)
        return fit

    def updated(self, model: Model, seconds: float, held_out: tuple[float, float] | None) -> Fit:
        old = self.history
        validation = (*old.validation, held_out[1]) if held_out else ()
        return replace(self, model=model, history=History(self.curve, (*old.seconds, seconds), validation))

    def ended(self, status: str) -> Fit:
        return replace(self, history=replace(self.history, status=status))
