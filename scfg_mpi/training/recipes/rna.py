"""`--model rna`: count a pair grammar on known structures, split its symbols into subsymbols, and tune it."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from scfg_mpi.arrays import Floats
from scfg_mpi.chart.pair_rules import CHART_SIZES
from scfg_mpi.chart.pairs import derivation_sizes
from scfg_mpi.corpus.batch import Batch
from scfg_mpi.corpus.corpus import Corpus
from scfg_mpi.corpus.structure import BASE_SETS, PAIRS
from scfg_mpi.engine.pieces import Pieces, require_feasible
from scfg_mpi.errors import InputError, counted, quote, some, warn
from scfg_mpi.grammar.model import Model
from scfg_mpi.grammar.rna.annotating import whole_structures, with_derivations
from scfg_mpi.grammar.rna.model import RnaGrammar
from scfg_mpi.training.fit import Fit
from scfg_mpi.training.job import Job
from scfg_mpi.training.loop import optimize
from scfg_mpi.training.options import Options
from scfg_mpi.training.recipes.recipe import Recipe
from scfg_mpi.training.stopping import Schedule
from scfg_mpi.training.updaters.batch_em import BatchEm
from scfg_mpi.training.updaters.constraints import Constraints
from scfg_mpi.training.updaters.estimator import MStep, maximum_likelihood, with_prior
from scfg_mpi.training.updaters.tuning import Tuning

CYCLES = 3
ITERATIONS = 30  # EM makes this many updates after each split.
NOISE = 0.3
PRIOR = 100.0  # This many pseudo-counts draw each subsymbol towards the unsplit grammar.
BASE_PRIOR = 0.5  # Each rule of the built-in grammar has this pseudo-count, so that any sequence can be folded.


class RnaRecipe(Recipe):
    def __init__(self) -> None:
        super().__init__(RnaGrammar)
        self.options = frozenset({"grammar", "cycles", "prior", "tuning_passes"})

    def tokenized(self, corpus: Corpus, grammar: Model | None) -> Corpus:
        settings = corpus.settings
        if settings.tokens not in (None, "chars") or settings.drop_punctuation or corpus.min_count > 1:
            cause = "--model rna reads each letter as a base"
            raise InputError(cause, "leave out --tokens, --min-count and --drop-punctuation")
        return replace(corpus, settings=replace(settings, tokens="chars", lowercase=False))

    def with_defaults(self, options: Options, corpus: Corpus) -> Options:
        options = options.with_defaults(cycles=0 if options.grammar else CYCLES)
        if options.cycles and not options.grammar:
            options = options.with_defaults(tuning_passes=1)
        elif options.tuning_passes:
            raise InputError("--tuning-passes is for the built-in grammar once it is split", "leave it out")
        if options.cycles:
            return options.with_defaults(iterations=ITERATIONS, prior=PRIOR)
        if (options.ensemble or 1) > 1:
            raise InputError("without splitting, every member of --ensemble would be the same", "add --cycles 3")
        return options if options.grammar else options.with_defaults(prior=BASE_PRIOR)

    def template(
        self, options: Options, corpus: Corpus, grammar: Model | None, constraints: Constraints | None
    ) -> Model:
        if grammar and len(grammar.single_models()) > 1:
            raise InputError("--model rna cannot start from an ensemble", "give one grammar, and use --ensemble")
        model = cast(RnaGrammar, super().template(options, corpus, grammar, constraints))
        most = (CHART_SIZES[-1] // int(model.refinement.sizes.max())).bit_length() - 1
        if (options.cycles or 0) > most:
            cause = f"--cycles {options.cycles} would give a symbol more than {CHART_SIZES[-1]} subsymbols"
            raise InputError(cause, f"give at most {most}")
        if grammar and grammar.prior_counts() is not None:
            warn("a pair grammar does not keep the grammar's pseudo-counts; --prior gives every rule one")
        if PAIRS not in corpus.text.annotations and not grammar:
            warn("no sequence has a structure, and stems learnt from sequences alone are seldom the true ones")
        return model

    def sentences(self, corpus: Corpus, model: Model) -> Batch:
        batch = corpus.encoded(model.terminals)[0]
        if not batch.known.all():
            letters = [token for token in corpus.vocabulary if token not in BASE_SETS]
            cause = f"{counted((~batch.known).sum(), 'sequence')} with letters that are no bases"
            cause += f" ({some(map(quote, letters), len(letters))}) cannot be used"
            problem = InputError(cause, "write N for an unknown base", corpus.place(int(batch.known.argmin())))
            if batch.known.mean() < 0.5:
                raise problem
            warn(str(problem))
        if PAIRS not in corpus.text.annotations:
            return batch.without_brackets()
        batch = batch.annotated(PAIRS, *corpus.text.annotations[PAIRS].take(corpus.rows))
        require_feasible(corpus, batch, model.chart_cost(batch))
        batch, left_out = with_derivations(batch, cast(RnaGrammar, model))
        self.left_out = self.left_out or left_out  # The training corpus comes before any validation corpus.
        return batch

    def train(self, job: Job, name: str, template: Model, seed: int) -> Fit:
        cycles, passes = job.options.cycles or 0, job.options.tuning_passes
        if not passes or not len(structures := whole_structures(job.sentences)):
            return _after_cycle(job, name, name, cycles, template, seed)
        if name in job.journal.fits:
            return job.journal.fits[name]
        split = _after_cycle(job, name, f"{name}/cycle/{cycles}", cycles, template, seed)
        _note_cycle(job, f"{name}/cycle/{cycles}", split)
        updater, schedule = Tuning(job.training, structures, passes, [seed, 0]), Schedule(passes, quiet=True)
        tuned = optimize(job, f"{name}/tuning", lambda: Fit(split.best or split.model), schedule, updater)
        job.note(f"{name}/tuning", f"tuned on {counted(len(structures), 'structure')}", tuned)
        # The learning curve stays that of EM, since the tuning's own is of another quantity.
        history = replace(split.history, final_log_likelihood=tuned.log_likelihood)
        held_out = job.held_out(tuned.model) if job.validation else ()
        return job.record(name, replace(split, model=tuned.model, history=history, best=None, best_score=held_out))


def _after_cycle(job: Job, group: str, name: str, cycle: int, template: Model, seed: int) -> Fit:
    """The run of EM, called `name`, on the grammar that has been split `cycle` times. Earlier runs are in `group`."""
    options = job.options
    base_prior = 0 if options.grammar else BASE_PRIOR
    m_step: MStep = partial(_towards_unsplit, options.prior, base_prior)
    if not cycle:
        m_step = with_prior(maximum_likelihood, base_prior if options.cycles else options.prior)

    def start() -> Fit:
        if not cycle:
            return Fit(template if options.grammar else _counted(job, template, m_step))
        coarser = _after_cycle(job, group, earlier := f"{group}/cycle/{cycle - 1}", cycle - 1, template, seed)
        _note_cycle(job, earlier, coarser)
        return Fit(cast(RnaGrammar, coarser.best or coarser.model).split(np.random.default_rng([seed, cycle]), NOISE))

    schedule = Schedule(options.iterations, options.tolerance, validating=job.validation is not None, patient=False)
    return optimize(job, name, start, schedule, BatchEm(job.training, m_step))


def _note_cycle(job: Job, name: str, fit: Fit) -> None:
    job.note(name, counted(cast(RnaGrammar, fit.model).refinement.sizes.sum(), "subsymbol"), fit)


def _counted(job: Job, uniform: Model, m_step: MStep) -> Model:
    """The first model is counted on the whole structures alone, since a uniform one would misread all the rest."""
    rows = np.flatnonzero(derivation_sizes(job.sentences))
    if len(rows) in (0, len(job.sentences)):
        return uniform
    return m_step(uniform, job.count(uniform, Pieces.of(job.sentences.take(rows), uniform)).counts)


def _towards_unsplit(prior: float, base_prior: float, model: Model, counts: Floats) -> Model:
    """The M-step. Each subsymbol has `prior` pseudo-counts, shared out as the unsplit grammar would use them."""
    grammar = cast(RnaGrammar, model)
    return model.reestimated(counts + prior * grammar.refinement.spread(grammar.base_probabilities(counts, base_prior)))
