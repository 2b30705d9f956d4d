"""A training job from beginning to end: what is to be trained, the job that trains it, and what came of it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from scfg_mpi.corpus.batch import Batch
from scfg_mpi.corpus.corpus import Corpus
from scfg_mpi.engine.engine import Engine, StoppedError
from scfg_mpi.engine.tasks import Totals
from scfg_mpi.errors import warn
from scfg_mpi.formats.source import PathLike
from scfg_mpi.grammar.model import Model
from scfg_mpi.training.checkpoints import Checkpoints
from scfg_mpi.training.deadline import Deadline
from scfg_mpi.training.dealing import check_start, deal_training, deal_validation
from scfg_mpi.training.fit import Fit
from scfg_mpi.training.hints import BatchSizeHint
from scfg_mpi.training.job import Job
from scfg_mpi.training.journal import FINAL, Journal
from scfg_mpi.training.options import Options
from scfg_mpi.training.progress import Progress
from scfg_mpi.training.recipes import recipe_named
from scfg_mpi.training.recipes.recipe import Recipe
from scfg_mpi.training.resuming import Checkpoint, annotation_digest, describe_corpus
from scfg_mpi.training.updaters.constraints import Constraints
from scfg_mpi.training.updaters.estimator import Estimator


class Outcome(NamedTuple):
    status: str
    fit: Fit  # This is the run that gave the model.
    model: Model
    totals: Totals  # The log-likelihood is NaN if the job had to stop before scoring the model.


@dataclass(frozen=True)
class Plan:
    recipe: Recipe
    options: Options
    estimator: Estimator
    corpus: Corpus
    corpus_facts: dict[str, Any]  # A resumed job must find these the same.
    sentences: Batch
    template: Model
    journal: Journal
    has_more_iterations: bool  # A checkpoint is resumed with more `--iterations` than it was made with.

    @classmethod
    def of(
        cls,
        given: dict[str, Any],
        corpus: Corpus,
        grammar: Model | None,
        constraints: Constraints | None,
        checkpoint: Checkpoint | None,
    ) -> Plan:
        """From the options that the user gave, and any checkpoint to go on with."""
        if grammar and not given.get("floor"):
            given = {"model": grammar.trained_as or grammar.family, **given}
        options = checkpoint.options(given) if checkpoint else None
        recipe = recipe_named(options.model if options else given.get("model", Options.model))
        corpus = recipe.tokenized(corpus, grammar)
        facts = describe_corpus(corpus)
        if checkpoint:  # Other sentences are refused now, before they can cause a more puzzling error.
            checkpoint.check_corpus(facts)
        options = options or recipe.with_defaults(Options.of(given, recipe.options), corpus)
        template = recipe.template(options, corpus, grammar, constraints)
        unknown = corpus.tokenization.unknown or template.tokenization.unknown
        template = replace(template, tokenization=replace(corpus.tokenization, unknown=unknown), history=None)
        sentences = recipe.sentences(corpus, template)
        if digest := annotation_digest(sentences):
            facts["annotations"] = digest
            if checkpoint:
                checkpoint.check_corpus(facts)
        if given.get("precision") == "single" and template.kernel("single").precision != "single":
            warn("--precision single does nothing here, since this model's kernel always uses double precision")
        estimator = Estimator(options.prior, options.variational, constraints)
        journal = checkpoint.journal if checkpoint else Journal()
        has_more = checkpoint is not None and options.iterations > checkpoint.history.options.get("iterations", 0)
        return cls(recipe, options, estimator, corpus, facts, sentences, template, journal, has_more)

    def job(
        self,
        engine: Engine,
        validation: Corpus | None,
        output: PathLike | None,
        checkpoint_every: float | None,
        began: float,
        time_limit: float | None,
        listener: Callable[[Progress], None] | None,
    ) -> Job:
        """Give the corpora to the ranks, and put the job's parts together."""

        def facts() -> dict[str, Any]:
            return {
                "options": self.options.stored(),
                "corpus": self.corpus_facts,
                "rank_seconds": job.rank_seconds,
                "waiting_seconds": dict(engine.timing.waiting_seconds),
            }

        estimator = self.estimator
        start = estimator.normalized(self.template) if estimator.constraints else self.template
        training = deal_training(engine, self.corpus, self.sentences, start)
        if self.options.grammar or estimator.constraints:
            check_start(engine, self.corpus, training, start, self.template)
        checkpoints = Checkpoints(self.journal, output, checkpoint_every, estimator.proper, facts)
        deadline = Deadline.of(checkpoints, began, time_limit)
        listeners = [listener] if listener else []
        if "batch_size" in self.recipe.options and not (self.options.batch_size or self.options.minimize):
            listeners.append(BatchSizeHint(len(self.sentences)))
        job = Job(engine, self.options, estimator, checkpoints, deadline, listeners, self.sentences, training)
        if validation:
            validation = validation.with_tokenization(start.tokenization)
            sentences = self.recipe.sentences(validation, start)
            job.validation, job.held_out_unparsed = deal_validation(engine, validation, sentences, start)
        return job

    def carry_out(self, job: Job) -> Outcome:
        """Train until the job is done or has to stop, and then save it."""
        updates_before = job.journal.updates
        try:
            status = self._train(job).history.status
        except StoppedError:
            status = "stopped"
        except KeyboardInterrupt:
            if job.journal.fits:
                job.checkpoints.save("stopped")
            raise
        if self.has_more_iterations and status == "max_iterations" and job.journal.updates == updates_before:
            warn("more --iterations do nothing, since every stage of this job has ended; --overwrite starts it again")
        fit, model = job.checkpoints.shown()
        totals = Totals(math.nan, self.corpus_facts["sentences"], self.corpus_facts["tokens"], fit.unparsed)
        if status != "stopped" and model is fit.model and not fit.unparsed and fit.tokens == totals.tokens:
            totals = totals._replace(log_likelihood=fit.log_likelihood)
        elif status != "stopped" or job.deadline.can_score:
            totals = job.engine.score(model, job.training)
        saved = job.checkpoints.save(status, None if math.isnan(totals.log_likelihood) else totals.log_likelihood)
        return Outcome(status, fit, saved, totals)

    def _train(self, job: Job) -> Fit:
        def train(name: str, seed: int) -> Fit:
            return self.recipe.train(job, name, self.template, seed)

        if not self.options.ensemble:
            return train(FINAL, self.options.seed)
        from scfg_mpi.training.search.ensemble import train_ensemble

        return train_ensemble(job, self.options.ensemble, train)
