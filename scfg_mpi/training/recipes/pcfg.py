"""Grammars that are trained as they are written, or densely with every rule: `--model pcfg` and `--model idlp`."""

from __future__ import annotations

from dataclasses import asdict
from typing import cast

import numpy as np

from scfg_mpi.corpus.corpus import Corpus
from scfg_mpi.errors import warn
from scfg_mpi.grammar.dense import DenseGrammar, require_room
from scfg_mpi.grammar.idlp import IdlpGrammar
from scfg_mpi.grammar.model import Model
from scfg_mpi.grammar.rules import RuleGrammar
from scfg_mpi.training.fit import Fit
from scfg_mpi.training.job import Job
from scfg_mpi.training.options import Options
from scfg_mpi.training.recipes.recipe import Recipe
from scfg_mpi.training.search.minimize import Minimizer
from scfg_mpi.training.search.restarts import best_of_starts
from scfg_mpi.training.search.starts import hmm_states, pretrained, with_every_rule
from scfg_mpi.training.updaters.constraints import Constraints


class PcfgRecipe(Recipe):
    """Besides plain EM, a dense grammar can start from an HMM or from a user's rules, and can be minimised."""

    def __init__(self) -> None:
        super().__init__(DenseGrammar)
        self.options |= {"floor", "minimize", "states", "init_hmm"}

    def with_defaults(self, options: Options, corpus: Corpus) -> Options:
        if options.states and not options.grammar:  # The grammar is by default just large enough for the HMM.
            options = options.with_defaults(nonterminals=options.states * (1 if options.preterminals else 2) + 1)
        return super().with_defaults(options, corpus)

    def template(
        self, options: Options, corpus: Corpus, grammar: Model | None, constraints: Constraints | None
    ) -> Model:
        if grammar and not options.floor:
            return grammar if grammar.trained_as == "pcfg" else RuleGrammar.from_model(grammar)
        if grammar:
            dense = _with_floor(grammar, options, corpus)
        else:
            dense = DenseGrammar.uniform(corpus.vocabulary, asdict(options))
            dense = constraints.name_symbols(dense) if constraints else dense
        if options.init == "hmm":
            hmm_states(dense, options.states)
        if options.minimize:
            require_room(2 * len(dense.A), 2 * (len(dense.B) - len(dense.A)), len(dense.terminals), "--minimize, with ")
        return dense

    def train(self, job: Job, name: str, template: Model, seed: int) -> Fit:
        def start(run: str, number: int, rng: np.random.Generator) -> Model:
            if job.options.init == "hmm":
                return pretrained(job, f"{run}/hmm", cast(DenseGrammar, template), rng)
            return self.start(job, template, (seed, number), rng)

        return best_of_starts(job, name, seed, start, Minimizer(job).minimize if job.options.minimize else None)


class IdlpRecipe(Recipe):
    def __init__(self) -> None:
        super().__init__(IdlpGrammar)

    def template(
        self, options: Options, corpus: Corpus, grammar: Model | None, constraints: Constraints | None
    ) -> Model:
        if grammar and options.floor:
            grammar = _with_floor(grammar, options, corpus)
        elif grammar and grammar.prior_counts() is not None:
            warn("an ID/LP grammar has other rules, so the grammar's pseudo-counts are left out; --prior gives all one")
        return super().template(options, corpus, grammar, constraints)


def _with_floor(grammar: Model, options: Options, corpus: Corpus) -> DenseGrammar:
    if grammar.prior_counts() is not None:
        warn("--floor makes a dense grammar of other rules, so the pseudo-counts are left out; --prior gives all one")
    return with_every_rule(
        grammar, corpus, options.floor or 0, options.nonterminals, options.preterminals, options.seed
    )
