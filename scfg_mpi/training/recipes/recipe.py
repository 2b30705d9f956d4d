"""The way from a corpus and options to a trained model of one family."""

from __future__ import annotations

from dataclasses import asdict, replace

import numpy as np

from scfg_mpi.corpus.batch import Batch
from scfg_mpi.corpus.corpus import Corpus
from scfg_mpi.errors import InputError
from scfg_mpi.grammar.model import Model, usable_brackets
from scfg_mpi.training.fit import Fit
from scfg_mpi.training.job import Job
from scfg_mpi.training.options import Options
from scfg_mpi.training.search.restarts import best_of_starts
from scfg_mpi.training.updaters.constraints import Constraints

EM_OPTIONS = frozenset({"grammar", "init", "restarts", "prior", "batch_size", "step_size", "bracketed_share"})
SIZES = {"nonterminals": 15, "preterminals": 0, "states": 15}  # These are the defaults, for a family that takes them.


class Recipe:
    """EM from random starts, through the family's hooks. A subclass replaces what its family does otherwise."""

    def __init__(self, family: type[Model]) -> None:
        self.family = family
        self.options = EM_OPTIONS | family.options  # It takes these options, besides those that every model takes.
        self.left_out: dict[str, int] = {}  # For the summary, this counts what `sentences` could not use, by its kind.

    def tokenized(self, corpus: Corpus, grammar: Model | None) -> Corpus:
        """The corpus with the tokens to train on. A starting grammar decides what the user has left open."""
        return replace(corpus, settings=corpus.settings.completed_by(grammar.tokenization)) if grammar else corpus

    def with_defaults(self, options: Options, corpus: Corpus) -> Options:
        """A new job's options, with those that were not given filled in. `options.given` names the others."""
        if not options.batch_size:
            options.forbid_without("--batch-size", "step_size", "bracketed_share")
        elif (options.step_size or 0) > 1:
            raise InputError(f"--step-size cannot be {options.step_size}", "stepwise EM takes a step of at most 1")
        if options.grammar:
            return options
        return options.with_defaults(**{name: size for name, size in SIZES.items() if name in self.family.options})

    def template(
        self, options: Options, corpus: Corpus, grammar: Model | None, constraints: Constraints | None
    ) -> Model:
        """The model that every start is made from: the user's grammar, or a uniform one."""
        return (
            self.family.starting_from(grammar) if grammar else self.family.uniform(corpus.vocabulary, asdict(options))
        )

    def sentences(self, corpus: Corpus, model: Model) -> Batch:
        """A training or validation corpus in the model's terminals, with the annotations that training obeys."""
        return usable_brackets(model, corpus.encoded(model.terminals)[0])

    def train(self, job: Job, name: str, template: Model, seed: int) -> Fit:
        """Train one model, in runs of the loop with names below `name`. The last run has that name itself."""
        return best_of_starts(job, name, seed, lambda _, number, rng: self.start(job, template, (seed, number), rng))

    def start(self, job: Job, template: Model, which: tuple[int, int], rng: np.random.Generator) -> Model:
        """`which` is the seed and the number of the start. A user's grammar is itself the very first one."""
        options = job.options
        is_first = which == (options.seed, 0)
        return template if options.init == "uniform" or (options.grammar and is_first) else template.randomized(rng)
