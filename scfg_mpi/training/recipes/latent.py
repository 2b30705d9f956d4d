"""`--model latent`: cycles of splitting a treebank's labels, training, and merging back (Petrov et al. 2006)."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import cast

import numpy as np

from scfg_mpi.arrays import Floats
from scfg_mpi.chart.fixed_trees import DERIVATION, Derivations
from scfg_mpi.chart.kernel import Piece
from scfg_mpi.cluster.ranks import Message
from scfg_mpi.corpus.batch import Batch
from scfg_mpi.corpus.corpus import Corpus
from scfg_mpi.engine.pieces import Pieces
from scfg_mpi.engine.tasks import Sums, Task
from scfg_mpi.errors import InputError
from scfg_mpi.grammar.latent.base import base_trees
from scfg_mpi.grammar.latent.counting import counted_grammar
from scfg_mpi.grammar.latent.model import LatentGrammar
from scfg_mpi.grammar.latent.smoothing import Smoothing
from scfg_mpi.grammar.latent.trees import binarized
from scfg_mpi.grammar.model import Model
from scfg_mpi.grammar.subsymbols import MOST_CYCLES, Refinement
from scfg_mpi.limits import require_memory
from scfg_mpi.training.fit import Fit
from scfg_mpi.training.job import Job
from scfg_mpi.training.loop import optimize
from scfg_mpi.training.options import Options
from scfg_mpi.training.recipes.recipe import Recipe
from scfg_mpi.training.search.rounds import repeat
from scfg_mpi.training.stopping import Schedule
from scfg_mpi.training.updaters.constraints import Constraints
from scfg_mpi.training.updaters.cross_validated_em import CrossValidatedEm

ITERATIONS = 14  # These follow each split, and a third as many follow each merge.
NOISE = 0.3  # A split multiplies each probability by the exponential of a normal number with this deviation.
MERGED_SHARE = 0.5
LEAST_COUNT = 1e-4  # A choice of children's subsymbols is dropped if its expected count is below this.
FOLDS = 4
BYTES_A_PARAMETER = 160  # Training holds the probabilities, each fold's counts and their exact sums.


class LatentRecipe(Recipe):
    """An instance serves one job, and keeps what all its cycles and members share."""

    def __init__(self) -> None:
        super().__init__(LatentGrammar)
        self.options = frozenset({"cycles"})
        self._trees = cache(lambda corpus: base_trees(binarized(corpus)))
        self._folds: list[Pieces] = []

    def tokenized(self, corpus: Corpus, grammar: Model | None) -> Corpus:
        if corpus.kind == "chars" and corpus.text.labels is not None:
            raise InputError(
                "--model latent needs a tag over each token, and characters have none", "leave out --tokens"
            )
        return corpus

    def with_defaults(self, options: Options, corpus: Corpus) -> Options:
        if (options.cycles or 0) > MOST_CYCLES:
            raise InputError(f"--cycles cannot be {options.cycles}", f"give at most {MOST_CYCLES}")
        return options.with_defaults(cycles=default_cycles(corpus.lengths.sum()), iterations=ITERATIONS, tolerance=0)

    def template(
        self, options: Options, corpus: Corpus, grammar: Model | None, constraints: Constraints | None
    ) -> Model:
        counted = counted_grammar(self._trees(corpus), corpus)
        self._smoothing = Smoothing(counted)
        lean = counted.grammar.with_refinement(self._smoothing.with_lean_lexicon(counted.grammar.refinement))
        return lean if options.cycles else counted.grammar

    def sentences(self, corpus: Corpus, model: Model) -> Batch:
        grammar, trees = cast(LatentGrammar, model), self._trees(corpus)
        batch = corpus.with_tokenization(model.tokenization).encoded(model.terminals)[0]
        rules = np.column_stack([grammar.refinement.rules, grammar.words])
        self._trees.cache_clear()
        return replace(batch, annotations={DERIVATION: trees.derivations(batch.tokens, grammar.base_symbols, rules)})

    def train(self, job: Job, name: str, template: Model, seed: int) -> Fit:
        counted = cast(LatentGrammar, template)

        def cycle(done: int, last: Fit | None) -> Fit:
            coarser = cast(LatentGrammar, last.model) if last else counted
            rng, is_last = np.random.default_rng([seed, done]), done + 1 == job.options.cycles
            return self._cycle(job, f"{name}/cycle/{done + 1}", coarser, rng, is_last)

        if name in job.journal.fits:
            return job.journal.fits[name]
        if not job.options.cycles:
            return job.record(name, Fit(counted).scored(job.score(counted, job.training)).ended("converged"))
        self._folds = self._folds or _dealt_folds(job, counted)
        return job.record(name, repeat(job, f"{name}/cycle", job.options.cycles, cycle))

    def _cycle(self, job: Job, name: str, coarser: LatentGrammar, rng: np.random.Generator, is_last: bool) -> Fit:
        """Split, train, merge and train again."""

        def split() -> LatentGrammar:
            require_memory(_bytes_once_split(coarser.refinement), "the next cycle of splitting", "lower --cycles")
            return coarser.with_refinement(coarser.refinement.split(rng, NOISE))

        def merged() -> LatentGrammar:
            model = _merged(job, cast(LatentGrammar, self._em(job, f"{name}/split", split, iterations).model))
            return model.with_refinement(self._smoothing.with_whole_lexicon(model.refinement)) if is_last else model

        iterations = job.options.iterations
        fit = self._em(job, name, merged, 1 + iterations // 3)
        job.note(name, f"kept {len(fit.model.symbols):,} subsymbols", fit)
        return fit

    def _em(self, job: Job, name: str, start: Callable[[], LatentGrammar], iterations: int) -> Fit:
        """One run of the loop. Its folds' counts are of no use once it has ended, so they are not kept."""
        m_step_for = cache(self._smoothing.m_step)

        def m_step(model: Model, counts: Floats) -> Model:
            grammar = cast(LatentGrammar, model).refinement
            return model.with_parameters(m_step_for(grammar.blocks)(grammar, counts).probabilities)

        schedule = Schedule(iterations, job.options.tolerance, job.validation is not None, patient=False)
        nodes = float(job.sentences.weights @ np.diff(job.sentences.annotations[DERIVATION].offsets))
        updater = CrossValidatedEm(job.training, self._folds, m_step, count_bound=nodes)
        fit = optimize(job, name, lambda: Fit(start()), schedule, updater)
        return job.journal.record(name, replace(fit, state={}))


def default_cycles(tokens: int) -> int:
    """One cycle more for each fourfold in size: two for 5,000 tokens, four for 80,000, and six at most."""
    return int(np.clip(round(math.log(tokens / 300, 4)), 1, 6))


def _dealt_folds(job: Job, model: Model) -> list[Pieces]:
    """The trees, dealt in turn into the folds of cross-validated EM."""
    trees, folds = job.sentences, []
    for first in range(min(FOLDS, len(trees))):
        fold = trees.take(np.arange(first, len(trees), FOLDS))
        work = model.chart_cost(fold).work
        if work.sum() > 1:  # A fold has few pieces, so it matters that they are of one size and even in number.
            work *= 2 * math.ceil(work.sum() / 2) / work.sum()
        folds.append(job.engine.deal(Pieces.of(fold, model, work)))
    return folds


def _bytes_once_split(grammar: Refinement) -> int:
    children = (grammar.rules[:, 1:] >= 0).sum(axis=1)
    return BYTES_A_PARAMETER * int((grammar.node_costs << (children + 1)).sum())


@dataclass(frozen=True)
class MergeLosses(Task):
    """For each split, the log-likelihood that a piece would lose if it were undone."""

    frequencies: list[float]  # These are of the subsymbols.

    def prepare(self, model: Model, sums: Sums) -> Callable[[Piece], Message]:
        grammar = cast(LatentGrammar, model).refinement
        kernel, shares = grammar.kernel(), grammar.split_shares(np.array(self.frequencies))
        return lambda piece: ({}, {"losses": kernel.merge_losses(Derivations.of(piece.batch), shares)})


def _merged(job: Job, model: LatentGrammar) -> LatentGrammar:
    """The model without the columns that are no longer used, and with the splits undone that help least."""
    counts = job.count(model, job.training).counts
    frequencies = model.refinement.row_sums(counts)
    model = model.with_refinement(model.refinement.thinned(counts, LEAST_COUNT))
    results = job.engine.stream(MergeLosses(frequencies.tolist()), model, job.training)
    losses = np.sum([arrays["losses"] for _, arrays in results], axis=0)
    return model.with_refinement(model.refinement.merged(frequencies, losses, MERGED_SHARE))
