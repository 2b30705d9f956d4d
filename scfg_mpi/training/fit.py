"""Where one run of the loop stands."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from scfg_mpi.arrays import Arrays
from scfg_mpi.engine.tasks import Totals, bits_per_token
from scfg_mpi.grammar.history import History
from scfg_mpi.grammar.model import Model

HeldOut = tuple[float, float]  # These are the unparsed sentences and the bits per token of a validation corpus.


class PassSoFar(NamedTuple):
    """The part of a pass over the corpus that has been done, and the totals of its batches."""

    steps: int = 0
    seconds: float = 0
    log_likelihood: float = 0
    sentences: float = 0
    tokens: float = 0
    unparsed: float = 0

    def totals(self) -> Totals:
        return Totals(self.log_likelihood, self.sentences, self.tokens, self.unparsed)


@dataclass(frozen=True)
class Fit:
    model: Model  # The next update starts from this.
    history: History = field(default_factory=History)
    tokens: float = 0  # These are of the sentences that had a probability, when the model was last scored.
    unparsed: float = 0
    best: Model | None = None  # With a validation corpus, this is the model that has done best on it.
    best_score: tuple[float, ...] = ()  # This is that model's `HeldOut`.
    best_iteration: int = 0
    held_out: tuple[float, ...] = ()  # This is the `HeldOut` of the model that the present pass began with.
    so_far: PassSoFar = field(default_factory=PassSoFar)
    state: Arrays = field(default_factory=dict)  # This is all else that the updater needs to go on.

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
    def loss(self) -> tuple[float, ...]:
        """What a search makes least: unparsed sentences, and then the likelihood's loss, held out if it can be."""
        return (self.unparsed, *(self.best_score or (-self.log_likelihood,)))

    def beats(self, other: Fit | None) -> bool:
        """Whether this is better by more than rounding, which differs from one kernel to another."""
        if other is None:
            return True
        *unparsed, loss = other.loss
        return self.history.status != "dropped" and self.loss < (*unparsed, loss - 1e-9 * abs(loss))

    def validated(self, held_out: HeldOut) -> Fit:
        """With the present model's score on the validation corpus."""
        if not self.best_score or held_out < self.best_score:
            return replace(
                self, held_out=held_out, best=self.model, best_score=held_out, best_iteration=self.iterations
            )
        return replace(self, held_out=held_out)

    def scored(self, totals: Totals) -> Fit:
        """With the present model's totals on the training corpus."""
        history = replace(self.history, final_log_likelihood=totals.log_likelihood)
        return replace(self, history=history, tokens=totals.tokens, unparsed=totals.unparsed)

    def updated(self, model: Model, state: Arrays, seconds: float) -> Fit:
        """After one more iteration."""
        old = self.history
        validation = (*old.validation, self.held_out[1]) if self.held_out else ()
        history = History(self.curve, (*old.seconds, seconds), validation)
        return replace(self, model=model, state=state, history=history, held_out=(), so_far=PassSoFar())

    def ended(self, status: str) -> Fit:
        held_out = self.held_out if self.so_far.steps else ()
        return replace(self, history=replace(self.history, status=status), held_out=held_out)
