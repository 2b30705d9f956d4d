"""Dense grammars for EM to start from that already know something: from an HMM, or from a user's rules."""

from __future__ import annotations

from dataclasses import replace
from typing import cast

import numpy as np

from scfg_mpi.arrays import Floats
from scfg_mpi.corpus.corpus import Corpus
from scfg_mpi.errors import InputError, counted
from scfg_mpi.grammar.dense import DenseGrammar, symbol_names
from scfg_mpi.grammar.hmm import Hmm
from scfg_mpi.grammar.model import Model
from scfg_mpi.training.fit import Fit
from scfg_mpi.training.job import Job
from scfg_mpi.training.loop import optimize
from scfg_mpi.training.stopping import Schedule
from scfg_mpi.training.updaters.batch_em import BatchEm

FLOOR_SHARE = 0.1  # The default floor spreads this share of a symbol's probability over all its rules.
PRETRAINING = Schedule(200, 1e-4, patient=False)


def pretrained(job: Job, name: str, like: DenseGrammar, rng: np.random.Generator) -> DenseGrammar:
    """Section 4 of Lari and Young (1990): an HMM, in normal form, with a floor under the rules that it lacks."""
    if job.options.floor == 0 and len(job.sentences.brackets):
        raise InputError(
            "with --floor 0 a grammar from an HMM has only right-branching trees, which the corpus's brackets rule out",
            "give a --floor above 0, or use --no-brackets",
        )
    uniform = Hmm.uniform(like.terminals, {"states": hmm_states(like, job.options.states)})
    hmm = replace(uniform, tokenization=like.tokenization).randomized(rng)
    fit = optimize(job, name, lambda: Fit(hmm), PRETRAINING, BatchEm(job.training, job.estimator))
    job.note(name, f"pre-trained an HMM of {counted(len(hmm.symbols), 'state')}", fit)
    return embedded(cast(Hmm, fit.model).as_dense(), like, job.options.floor, rng)


def hmm_states(like: DenseGrammar, asked: int | None) -> int:
    """The states of an HMM whose normal form fits a grammar of this shape."""
    nonterminals, size = len(like.A), len(like.B)
    most = min(nonterminals - 1, size - nonterminals) if size > nonterminals else (size - 1) // 2
    if most < (asked or 1):
        cause = f"--init hmm with {asked or 1} states needs {2 * (asked or 1) + 1} symbols"
        raise InputError(cause, "raise --nonterminals (and --preterminals, to one a state), or lower --states")
    return asked or most


def embedded(source: DenseGrammar, like: DenseGrammar, floor: float | None, rng: np.random.Generator) -> DenseGrammar:
    """The source's rules in a grammar of another's shape, with every absent rule raised to the floor.

    The source's preterminals go last, and its terminals come first. Symbols left over start at random.
    """
    inner, outer = len(source.A), len(source.B) - len(source.A)
    places = np.concatenate([np.arange(inner), len(like.B) - outer + np.arange(outer)])
    A, B = np.zeros_like(like.A), np.zeros_like(like.B)
    A[np.ix_(places[:inner], places, places)], B[places, : len(source.terminals)] = source.A, source.B
    weights, allowed = np.concatenate([A.ravel(), B.ravel()]), like.parameters
    least: Floats = FLOOR_SHARE * allowed if floor is None else floor * (allowed > 0)
    weights = np.where(like.totals(weights) > 0, np.maximum(weights, least), like.randomized(rng).parameters)
    return like.reestimated(weights)


def with_every_rule(
    model: Model, corpus: Corpus, floor: float, nonterminals: int | None, preterminals: int | None, seed: int
) -> DenseGrammar:
    """Dodd's start from prior knowledge: a user's grammar, made dense over its own and the corpus's terminals."""
    source = DenseGrammar.from_model(model, bool(preterminals))
    inner, outer = len(source.A), len(source.B) - len(source.A)
    preterminals = outer if preterminals is None else preterminals
    needed = inner if preterminals else inner + outer
    if (nonterminals or needed) < needed or 0 < preterminals < outer:
        shape = f"{inner} nonterminals and {outer} preterminals" if preterminals else f"{needed} symbols"
        raise InputError(f"--grammar has {shape} in normal form", "ask for at least as many, or leave the numbers out")
    terminals = (*source.terminals, *corpus.encoded(source.terminals)[1])
    like = DenseGrammar.uniform(terminals, {"nonterminals": nonterminals or needed, "preterminals": preterminals})
    names = [*source.symbols[:inner], *[None] * (len(like.B) - len(source.B)), *source.symbols[inner:]]
    like = replace(like, symbols=symbol_names(names, len(like.A)))
    return embedded(source, like, floor, np.random.default_rng(seed))
