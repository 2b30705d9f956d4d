"""Discriminative tuning of a pair grammar: steps that make each known structure likelier given its sequence.

EM makes sequence and structure likely together, and spends most of its effort on the sequence. One pass of this
afterwards mends the balance between structures. Its steps are those of AdaGrad (Duchi, Hazan and Singer 2011).
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from scfg_mpi.arrays import Arrays, Ints, offsets_of
from scfg_mpi.corpus.batch import Annotation, Batch
from scfg_mpi.corpus.structure import PAIRS, UNPAIRED
from scfg_mpi.engine.pieces import Pieces
from scfg_mpi.engine.tasks import Totals
from scfg_mpi.grammar.model import Model
from scfg_mpi.training.batches import Batches
from scfg_mpi.training.fit import Fit
from scfg_mpi.training.updaters.updater import Updater

BATCH_SIZE = 28
STEP_SIZE = 0.2  # This is in the logarithm of a probability, and shrinks evenly to nothing by the last step.
WINDOW = 90  # A chart takes cubic time, so of a longer sequence each pass sees only a stretch of this many bases.
WINDOW_TRIES = 20


class Tuning(Updater):
    """`sentences` all have whole structures, and the grammar must derive any stretch of them that cuts no pair."""

    def __init__(self, pieces: Pieces, sentences: Batch, passes: int, seed: Sequence[int]) -> None:
        self.pieces, self.passes, self.seed = pieces, passes, seed
        self.batches = Batches(sentences, BATCH_SIZE, seed)
        self.steps = self.batches.steps

    def begin(self, fit: Fit) -> None:
        self._model = fit.model
        self._squares = fit.state.get("squares", np.ones_like(fit.model.parameters))

    def next_batch(self, iteration: int, step: int) -> tuple[Model, Pieces]:
        """Each window comes once with its structure, and once bare with the opposite weight.

        So the totals are those of the logarithm of P(structure | sequence), and their counts are its gradient.
        """
        self._share_left = 1 - (iteration * self.steps + step) / (self.passes * self.steps)
        batch, rng = self.batches.batch(iteration, step), np.random.default_rng([*self.seed, iteration, step])
        structures = batch.annotations[PAIRS]
        windows = [_window(batch.sentence(s)[0], structures.of(s).ravel(), rng) for s in range(len(batch))]
        tokens, partners = map(np.concatenate, zip(*windows, strict=True))
        lengths = [len(window) for window, _ in windows]
        known = Annotation(partners[:, None], offsets_of(lengths + [0] * len(lengths)))
        both = Batch(
            np.tile(tokens, 2), offsets_of(lengths * 2), np.append(batch.weights, -batch.weights), {PAIRS: known}
        )
        return self._model, Pieces.of(both, self._model)

    def step(self, totals: Totals) -> None:
        model = self._model
        # The second term is there because each symbol's rules must sum to one.
        gradient = totals.counts - model.parameters * model.totals(totals.counts)
        self._squares = self._squares + gradient**2
        change = self._share_left * STEP_SIZE * gradient / np.sqrt(self._squares)
        self._model = model.reestimated(model.parameters * np.exp(change))

    def model(self) -> Model:
        return self._model

    def state(self) -> Arrays:
        return {"squares": self._squares}


def _window(tokens: Ints, partners: Ints, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """The tokens and partners of a random stretch that cuts no pair. If possible it is long, and has some pair."""
    if len(tokens) <= WINDOW:
        return tokens, partners
    places = np.arange(len(tokens))
    ends = np.where(partners == UNPAIRED, places, partners) + 1  # A stretch with this base reaches at least so far.
    for start in rng.choice(np.flatnonzero((places < ends) & (ends <= places + WINDOW)), WINDOW_TRIES).tolist():
        end = start
        while end < len(tokens) and end < ends[end] <= start + WINDOW:
            end = ends[end]
        if end - start >= WINDOW / 3 and partners[start:end].max() >= 0:
            break
    inside = partners[start:end]
    return tokens[start:end], np.where(inside >= 0, inside - start, inside)
