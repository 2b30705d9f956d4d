"""`--model neural`: phrases from raw text, by a factored grammar whose probabilities come from a small network."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cache
from typing import cast

import numpy as np

from scfg_mpi.corpus.batch import Batch
from scfg_mpi.corpus.corpus import Corpus
from scfg_mpi.corpus.tokens import UNKNOWN, is_punctuation
from scfg_mpi.engine.pieces import Pieces
from scfg_mpi.errors import InputError, quote, require_at_least, warn
from scfg_mpi.grammar.factored import FactoredGrammar
from scfg_mpi.grammar.model import Model
from scfg_mpi.limits import require_memory
from scfg_mpi.training.batches import Batches
from scfg_mpi.training.fit import Fit
from scfg_mpi.training.job import Job
from scfg_mpi.training.loop import optimize
from scfg_mpi.training.neural.adam import Adam, first_fit
from scfg_mpi.training.neural.edge_prior import EdgePrior
from scfg_mpi.training.neural.network import WIDTH, initial_weights
from scfg_mpi.training.neural.sentences import is_bracketed, scale_to_corpus, shortest, split_off_held_out
from scfg_mpi.training.neural.starts import HeldOutSchedule, best_start
from scfg_mpi.training.neural.word_vectors import word_vectors
from scfg_mpi.training.options import Options
from scfg_mpi.training.recipes.recipe import Recipe
from scfg_mpi.training.stopping import Schedule
from scfg_mpi.training.updaters.constraints import Constraints

DEFAULTS = {"nonterminals": 32, "preterminals": 64, "batch_size": 32, "step_size": 0.01, "restarts": 3}
TOLERANCE = 0.02  # This is in bits per held-out token.
MIN_COUNT = 5
MOST_UNKNOWN = 0.3  # The user is warned if a larger share of the tokens are rarer than that.
BRACKETED_SHARE = 0.2
WINDOW = 300  # A start is tried, and a gain is measured, over the fewest passes that have this many steps.
MOST_WINDOWS = 20
SHORT_STEPS = 200  # A start takes about this many steps on short sentences before it sees the others.


class NeuralRecipe(Recipe):
    def __init__(self) -> None:
        super().__init__(FactoredGrammar)
        self.options = frozenset({*DEFAULTS, "bracketed_share"})

    def tokenized(self, corpus: Corpus, grammar: Model | None) -> Corpus:
        return corpus.with_defaults(lowercase=True, min_count=MIN_COUNT) if corpus.kind == "words" else corpus

    def with_defaults(self, options: Options, corpus: Corpus) -> Options:
        options = options.with_defaults(**DEFAULTS, tolerance=TOLERANCE, precision="single")
        require_at_least("--preterminals", options.preterminals, 1)
        if (options.step_size or 0) > 1:
            raise InputError(f"--step-size cannot be {options.step_size}", "Adam takes a small step, such as 0.01")
        if options.batch_size != 1 and 0 < is_bracketed(corpus.batch).mean() < BRACKETED_SHARE:
            options = options.with_defaults(bracketed_share=BRACKETED_SHARE)
        _check_punctuation(corpus)
        _check_size(corpus)
        steps = math.ceil(len(corpus) / cast(int, options.batch_size))
        return options.with_defaults(iterations=MOST_WINDOWS * math.ceil(WINDOW / steps))

    def template(
        self, options: Options, corpus: Corpus, grammar: Model | None, constraints: Constraints | None
    ) -> Model:
        N, P, V = cast(int, options.nonterminals), cast(int, options.preterminals), len(corpus.vocabulary)
        require_memory(
            24 * 8 * (2 * N * (N + P) + P * V),
            f"a neural grammar of {N + P:,} symbols and {V:,} terminals",
            "use fewer symbols, or fewer terminals by way of --min-count",
        )
        return FactoredGrammar.of_size(N, P, corpus.vocabulary)

    def train(self, job: Job, name: str, template: Model, seed: int) -> Fit:
        """Try a few random starts, each on short sentences first. Train the best until its held-out score is level."""
        options, grammar = job.options, cast(FactoredGrammar, template)
        sentences = job.sentences
        if not options.validation:
            sentences, held_out = split_off_held_out(sentences)
            job.validation = Pieces.of(held_out, grammar)
        prior = None if grammar.tokenization.tokens == "chars" else EdgePrior.of(sentences, grammar.terminals)
        vectors = cache(lambda: word_vectors(job.sentences, len(grammar.terminals), WIDTH).astype(np.float32))

        def adam(sentences: Batch, scored_on: Pieces) -> Adam:
            batches = Batches(sentences, cast(int, options.batch_size), [seed], options.bracketed_share)
            scale_to_corpus(batches, job.sentences)
            return Adam(grammar, scored_on, batches, prior, cast(float, options.step_size))

        updater = adam(sentences, job.training)
        window = math.ceil(WINDOW / updater.steps)
        schedule = HeldOutSchedule(options.iterations, options.tolerance, validating=True, window=window)

        def random_start(number: int) -> Fit:
            rng, frequencies = np.random.default_rng([seed, number]), job.sentences.frequencies(len(grammar.terminals))
            return first_fit(grammar, initial_weights(grammar, vectors(), frequencies, rng), vectors())

        def after_short_sentences(run: str, number: int) -> Fit:
            short = shortest(sentences, keep_bracketed=bool(updater.batches.bracketed_size))
            if short is None or not options.iterations:
                return random_start(number)
            early = adam(short, cast(Pieces, job.validation))
            passes = Schedule(math.ceil(SHORT_STEPS / early.steps), quiet=True)
            fit = optimize(job, f"{run}/short", lambda: random_start(number), passes, early)
            return Fit(fit.model, state=fit.state)

        def trial(run: str, number: int) -> Fit:
            brief = replace(schedule, iterations=min(window, options.iterations), tolerance=0)
            return optimize(job, run, lambda: after_short_sentences(run, number), brief, updater)

        return optimize(job, name, lambda: best_start(job, name, trial).ended("running"), schedule, updater)


def _check_size(corpus: Corpus) -> None:
    """Warn of text so short that much of it is rare words, which all look alike once they are put into classes."""
    is_class = np.array([terminal.startswith(UNKNOWN[:-1]) for terminal in corpus.vocabulary])
    if (share := is_class[corpus.batch.tokens].mean()) > MOST_UNKNOWN:
        warn(
            f"{share:.0%} of the tokens are words seen fewer than {corpus.min_count} times, so the trees may be no "
            "better than right- or left-branching ones; give more text, or a few bracketed sentences"
        )


def _check_punctuation(corpus: Corpus) -> None:
    """Warn of text in which most sentences end in a word with a mark stuck to it."""
    words = corpus.text.words
    last = [corpus.text.forms[form] for form in words.tokens[words.offsets[1:1001] - 1].tolist()]
    stuck = [word for word in last if is_punctuation(word[-1]) and not is_punctuation(word)]
    if corpus.kind == "words" and len(stuck) > len(last) / 2:
        warn(f"punctuation is joined to words, as in {quote(stuck[0])}; with spaces around it the trees are far better")
