"""Stepwise EM (Liang and Klein 2009): after each batch, the model is re-estimated from a running average of the counts.

The average is kept at the scale of the whole corpus, so that priors mean what they do in batch EM. Rules without words
move towards each batch's counts by the step size. Words are treated apart, because most are missing from any one batch.
A word's counts over all symbols always add up to its frequency in the corpus, so only their division among the symbols
is averaged, and only when the word occurs. A step therefore touches the batch's words, and not the whole vocabulary.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from scfg_mpi.arrays import Arrays, Floats, Ints, offsets_of, ranges, ratio, sum_by
from scfg_mpi.engine.pieces import Pieces
from scfg_mpi.engine.tasks import Totals
from scfg_mpi.grammar.model import Emissions, Excerpt, Model
from scfg_mpi.training.batches import Batches
from scfg_mpi.training.fit import Fit
from scfg_mpi.training.updaters.estimator import Estimator
from scfg_mpi.training.updaters.updater import Updater

STEP_SIZE = 0.5
STEADY_PASSES = 4  # After this many passes the step shrinks with each one, so that the model settles.
HALF_EVIDENCE = 1.0  # A word that occurs this often in a batch moves by half the step, unless that is all of its uses.
LEAST_COUNT = 1e-30  # A rule that many batches have not used stays alive, for the sentence that needs it.


class StepwiseEm(Updater):
    def __init__(self, pieces: Pieces, batches: Batches, estimator: Estimator, step_size: float | None) -> None:
        self.pieces, self.batches, self.estimator, self.steps = pieces, batches, estimator, batches.steps
        self.step_size = STEP_SIZE if step_size is None else step_size

    def begin(self, fit: Fit) -> None:
        state, model = fit.state, fit.model
        self.start = model.with_parameters(state["start"]) if state else model
        self.start_parameters = self.start.parameters
        self.counts: Floats | None = state["counts"].copy() if state else None
        self.emitted: Floats = state["emitted"].copy() if state else np.zeros(0)  # These are by symbol, of all words.
        self.lexicon = _Lexicon(self.start, self.estimator)
        self.frequencies = self.batches.sentences.take(self.batches.rows).frequencies(len(model.terminals))
        self.frequencies += self._bracketed_frequencies()

    def next_batch(self, iteration: int, step: int) -> tuple[Model, Pieces]:
        batch, lexicon = self.batches.batch(iteration, step), self.lexicon
        self._words = words = np.union1d(batch.tokens, lexicon.always)
        batch = replace(batch, tokens=np.searchsorted(words, batch.tokens).astype(np.int32))
        self._seen = batch.frequencies(len(words))
        self._rate = self.step_size * (min(1, STEADY_PASSES / (iteration + 1)) if self.steps > 1 else 1)
        self._excerpt = excerpt = lexicon.excerpt(words)
        model = self._estimated(excerpt, words)
        return model, Pieces.of(batch, model)

    def step(self, totals: Totals) -> None:
        lexicon, places, words = self.lexicon, self._excerpt.places, self._words
        scale = self.frequencies.sum() / self._seen.sum()
        if self.counts is None:
            self._begin_counts(self._excerpt.model.totals(totals.counts) * scale)
        assert self.counts is not None
        found, places = totals.counts[places >= 0], places[places >= 0]
        emission = lexicon.numbers[places]
        is_word = emission >= 0
        word = np.searchsorted(words, lexicon.emissions.terminals[emission[is_word]])

        # A word moves further if the batch has many of its occurrences, or a large share of them.
        share = ratio(self._seen, self.frequencies[words])
        evidence = np.maximum(share.clip(0, 1), self._seen / (self._seen + HALF_EVIDENCE))
        evidence *= sum_by(word, found[is_word], len(words)) > 0
        rates, scales = np.full(len(places), self._rate), np.full(len(places), scale)
        rates[is_word], scales[is_word] = self._rate * evidence[word], ratio(1, share)[word]

        old = self.counts[places]
        new = (1 - rates) * old + rates * scales * found
        if self.steps > 1:
            new = np.maximum(new, LEAST_COUNT * (old > 0))
        self.counts[places] = new
        self.emitted += sum_by(lexicon.emissions.symbols[emission[is_word]], (new - old)[is_word], len(self.emitted))

    def model(self) -> Model:
        return self.start if self.counts is None else self.estimator(self.start, self.counts.copy())

    def state(self) -> Arrays:
        assert self.counts is not None
        return {"start": self.start_parameters, "counts": self.counts.copy(), "emitted": self.emitted.copy()}

    def _bracketed_frequencies(self) -> Floats:
        """Sentences that are drawn apart count as often as a pass draws them, on average."""
        batches = self.batches
        rounds = batches.steps * batches.bracketed_size / max(len(batches.bracketed_rows), 1)
        return rounds * batches.sentences.take(batches.bracketed_rows).frequencies(len(self.frequencies))

    def _begin_counts(self, uses: Floats) -> None:
        """Counts that give the first model back, with each symbol used as much as the first batch suggests."""
        places, (lexical, symbols, terminals) = self._excerpt.places, self.lexicon.emissions
        by_symbol, weights = np.zeros(len(self.start.symbols)), np.zeros(len(self.start_parameters))
        by_symbol[-1 - places[places < 0]], weights[places[places >= 0]] = uses[places < 0], uses[places >= 0]
        weights[lexical] = by_symbol[symbols]
        counts = self.start_parameters * (weights + 1)
        counts[lexical] *= ratio(self.frequencies, sum_by(terminals, counts[lexical], len(self.frequencies)))[terminals]
        self.counts, self.emitted = counts, sum_by(symbols, counts[lexical], len(by_symbol))

    def _estimated(self, excerpt: Excerpt, words: Ints) -> Model:
        """The present model over these words. One last terminal has the counts of all the others."""
        lexicon = self.lexicon
        start = excerpt.model.with_parameters(lexicon.cut(self.start_parameters, lexicon.start_totals, excerpt, words))
        if self.counts is None:
            return start
        pseudo_counts, fixed = lexicon.pseudo_counts, lexicon.fixed
        if pseudo_counts is not None:
            pseudo_counts = lexicon.cut(pseudo_counts, lexicon.pseudo_totals, excerpt, words)
        if fixed is not None:
            fixed = np.where(excerpt.places >= 0, fixed[excerpt.places], np.nan)
        m_step = self.estimator.m_step(pseudo_counts, fixed)
        return m_step(start, lexicon.cut(self.counts, self.emitted, excerpt, words))


class _Lexicon:
    """Which of a model's parameters belong to which word, and the sums by symbol of what does not change."""

    def __init__(self, model: Model, estimator: Estimator) -> None:
        self.model, size, none = model, len(model.parameters), np.zeros(0, np.int64)
        found = model.emissions() or Emissions(none, none, none)
        order = np.argsort(found.terminals, kind="stable")
        self.emissions = places, _, terminals = Emissions(*(column[order] for column in found))
        self.offsets = offsets_of(np.bincount(terminals, minlength=len(model.terminals)))
        self.numbers = np.full(size, -1)  # This is each parameter's place among the emissions.
        self.numbers[places] = np.arange(len(places))

        pseudo_counts, self.fixed = estimator.pseudo_counts(model), estimator.fixed(model)
        self.pseudo_counts = None if pseudo_counts is None else pseudo_counts * (model.parameters > 0)
        self.start_totals = self._by_symbol(model.parameters)
        self.pseudo_totals = self._by_symbol(np.zeros(size) if self.pseudo_counts is None else self.pseudo_counts)
        # The M-step cannot lump a word with others if it has a fixed probability or a negative pseudo-count.
        special = np.zeros(size, bool) if self.fixed is None else self.fixed > 0
        special |= False if self.pseudo_counts is None else self.pseudo_counts < 0
        self.always = np.union1d(np.flatnonzero(np.diff(self.offsets) == 0), terminals[special[places]])

    def excerpt(self, words: Ints) -> Excerpt:
        """A family that names no emissions is always taken whole."""
        if len(self.emissions.places):
            return self.model.excerpt(words)
        return Excerpt(self.model, np.arange(len(self.numbers)))

    def cut(self, values: Floats, totals: Floats, excerpt: Excerpt, words: Ints) -> Floats:
        """Values for the excerpt's parameters. Its last terminal gets what the words leave of each symbol's total."""
        places, symbols, _ = self.emissions
        chosen = ranges(self.offsets[words], self.offsets[words + 1] - self.offsets[words])
        rest = (totals - sum_by(symbols[chosen], values[places[chosen]], len(totals))).clip(0)
        found, is_rest = values[excerpt.places.clip(0)], excerpt.places < 0
        found[is_rest] = rest[-1 - excerpt.places[is_rest]]
        return found

    def _by_symbol(self, values: Floats) -> Floats:
        return sum_by(self.emissions.symbols, values[self.emissions.places], len(self.model.symbols))
