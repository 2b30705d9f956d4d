"""`--model neural`: phrases from raw text, by a factored grammar whose probabilities come from a small network."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cache
from typing import cast

import numpy as np

from scfg_mpi.arrays import Bools, Floats, Ints, sum_by
from scfg_mpi.corpus.batch import Batch
from scfg_mpi.corpus.corpus import Corpus
from scfg_mpi.corpus.tokens import is_punctuation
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
from scfg_mpi.training.neural.starts import HeldOutSchedule, best_start
from scfg_mpi.training.neural.word_vectors import word_vectors
from scfg_mpi.training.options import Options
from scfg_mpi.training.recipes.recipe import Recipe
from scfg_mpi.training.updaters.constraints import Constraints

DEFAULTS = {"nonterminals": 32, "preterminals": 64, "batch_size": 32, "step_size": 0.01, "restarts": 3}
TOLERANCE = 0.02  # This is in bits per held-out token.
MIN_COUNT = 5
BRACKETED_SHARE = 0.2
WINDOW = 300  # A start is tried, and a gain is measured, over the fewest passes that have this many steps.
MOST_WINDOWS = 20
HELD_OUT_SHARE, MOST_HELD_OUT = 0.05, 1000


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
        if 0 < _is_bracketed(corpus.batch).mean() < BRACKETED_SHARE:
            options = options.with_defaults(bracketed_share=BRACKETED_SHARE)
        _check_punctuation(corpus)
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
        """A few short runs from random starts, and then the best of them until the held-out likelihood is level."""
        options, grammar, V = job.options, cast(FactoredGrammar, template), len(template.terminals)
        batches = _batches(job, grammar, seed)
        prior = None if grammar.tokenization.tokens == "chars" else EdgePrior.of(job.sentences, grammar.terminals)
        updater = Adam(grammar, job.training, batches, prior, cast(float, options.step_size))
        window = math.ceil(WINDOW / batches.steps)
        schedule = HeldOutSchedule(options.iterations, options.tolerance, validating=True, window=window)
        vectors = cache(lambda: word_vectors(job.sentences, V, WIDTH).astype(np.float32))

        def start(number: int) -> Fit:
            rng = np.random.default_rng([seed, number])
            return first_fit(
                grammar, initial_weights(grammar, vectors(), _frequencies(job.sentences, V), rng), vectors()
            )

        def trial(run: str, number: int) -> Fit:
            short = replace(schedule, iterations=min(window, options.iterations), tolerance=0)
            return optimize(job, run, lambda: start(number), short, updater)

        return optimize(job, name, lambda: best_start(job, name, trial).ended("running"), schedule, updater)


def _batches(job: Job, grammar: FactoredGrammar, seed: int) -> Batches:
    """The batches to learn from. Without `--validation`, this first sets some sentences aside to serve as that."""
    options, sentences = job.options, job.sentences
    if not options.validation:
        held_out = _held_out_rows(sentences)
        job.validation = Pieces.of(sentences.take(held_out) if len(held_out) else sentences, grammar)
        sentences = sentences.take(np.setdiff1d(np.arange(len(sentences)), held_out))
    batches = Batches(sentences, cast(int, options.batch_size), [seed], options.bracketed_share)

    # The weights are scaled so that a pass adds up to the whole corpus, and the learning curve ends without a jump.
    tokens = sentences.weights * sentences.lengths
    drawn = batches.steps * batches.bracketed_size
    in_a_pass = tokens[batches.rows].sum() + (drawn * tokens[batches.bracketed_rows].mean() if drawn else 0)
    scale = job.sentences.weights @ job.sentences.lengths / in_a_pass
    batches.sentences = replace(sentences, weights=scale * sentences.weights)
    return batches


def _held_out_rows(sentences: Batch) -> Ints:
    """The same for every seed. Bracketed sentences are too valuable to hold out, unless most have brackets."""
    is_bracketed = _is_bracketed(sentences)
    rows = np.flatnonzero(~is_bracketed | (is_bracketed.mean() > 0.5))
    size = min(int(HELD_OUT_SHARE * len(rows)), MOST_HELD_OUT)
    return np.sort(np.random.default_rng(0).choice(rows, size, replace=False))


def _is_bracketed(sentences: Batch) -> Bools:
    return np.diff(sentences.bracket_offsets) > 0


def _frequencies(sentences: Batch, vocabulary: int) -> Floats:
    return sum_by(sentences.tokens, np.repeat(sentences.weights, sentences.lengths), vocabulary)


def _check_punctuation(corpus: Corpus) -> None:
    """Warn of text in which most sentences end in a word with a mark stuck to it."""
    words = corpus.text.words
    last = [corpus.text.forms[form] for form in words.tokens[words.offsets[1:1001] - 1].tolist()]
    stuck = [word for word in last if is_punctuation(word[-1]) and not is_punctuation(word)]
    if corpus.kind == "words" and len(stuck) > len(last) / 2:
        warn(f"punctuation is joined to words, as in {quote(stuck[0])}; with spaces around it the trees are far better")
