"""From options to a trained model: the first model, pre-training, restarts and minimisation."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from scfg_mpi.corpus.corpus import Corpus
from scfg_mpi.errors import InputError, counted, warn
from scfg_mpi.grammar.dense import DenseGrammar, require_room
from scfg_mpi.grammar.hmm import Hmm
from scfg_mpi.grammar.idlp import IdlpGrammar
from scfg_mpi.grammar.model import Model
from scfg_mpi.grammar.rules import RuleGrammar
from scfg_mpi.training.constraints import Constraints
from scfg_mpi.training.em import em
from scfg_mpi.training.fit import Fit
from scfg_mpi.training.job import BEST_START, FINAL, Job
from scfg_mpi.training.minimize import minimize
from scfg_mpi.training.options import Options
from scfg_mpi.training.starts import floored, hmm_states, raised, shaken, uniform_grammar, uniform_hmm
from scfg_mpi.training.stopping import Schedule

PRETRAINING = Schedule(200, 1e-4, patient=False)


def template(options: Options, corpus: Corpus, grammar: Model | None, constraints: Constraints | None) -> Model:
    """The model that every start is made from: the user's grammar, or a uniform one."""
    model: Model
    if grammar is None and options.model == "hmm":
        model = uniform_hmm(options.states or 0, corpus.vocabulary)
    elif grammar is None:
        model = uniform_grammar(options.nonterminals or 0, options.preterminals or 0, corpus.vocabulary)
        model = constraints.naming(model) if constraints else model
        if options.init == "hmm":
            hmm_states(model, options.states)
    elif options.model == "hmm" and not isinstance(grammar, Hmm):
        raise InputError("--model hmm and a --grammar that is no HMM contradict each other", "leave one out")
    elif options.floor:
        model = raised(grammar, corpus, options.floor, options.nonterminals, options.preterminals, options.seed)
    else:
        model = RuleGrammar.from_model(grammar) if grammar.family == "hmm" and options.model != "hmm" else grammar
    if options.model == "idlp" and not isinstance(model, IdlpGrammar):
        model = IdlpGrammar.from_grammar(model)
    elif options.model == "pcfg" and isinstance(model, IdlpGrammar):
        model = model.untied()
    if options.minimize and isinstance(model, DenseGrammar):
        require_room(2 * len(model.A), 2 * (len(model.B) - len(model.A)), len(model.terminals), "--minimize, with ")
    if options.init == "uniform":
        warn("a uniform start is a saddle that EM cannot leave, since all symbols stay alike; use --init random")
    return replace(model, tokenization=corpus.tokenization, history=None)


def search(job: Job, template: Model) -> Fit:
    options = job.options
    schedule = Schedule(options.iterations, options.tolerance, validating=bool(options.validation))

    def first(name: str, number: int) -> Fit:
        rng, model = np.random.default_rng([options.seed, number]), template
        if options.init == "hmm":
            model = _pretrained(job, f"{name}/hmm", template, rng)
        elif options.init == "random" and (number or not options.grammar):
            model = shaken(template, rng)
        return Fit(job.constrained(model) if job.constraints else model)

    def start(number: int, best: Fit | None) -> Fit:
        name = f"{BEST_START}/{number + 1}"
        racing = schedule if options.minimize else replace(schedule, rival=best)
        fit = em(job, f"{name}/em", lambda: first(f"{name}/em", number), racing)
        if options.minimize and options.iterations:
            job.note(f"{name}/em", "plain EM", fit)
            fit = minimize(job, f"{name}/minimize", fit, schedule, [options.seed, number])
        better = fit.beats(best)
        job.note(name, f"{fit.history.status}{', the best so far' * better}", fit)
        return fit if better or best is None else best

    if options.restarts == 1 and not options.minimize:
        return em(job, FINAL, lambda: first(FINAL, 0), schedule)
    return em(job, FINAL, lambda: job.repeat(BEST_START, options.restarts, start), schedule)


def _pretrained(job: Job, name: str, like: Model, rng: np.random.Generator) -> Model:
    """Section 4 of Lari and Young (1990): an HMM, in normal form, with a floor under the rules that it lacks."""
    assert isinstance(like, DenseGrammar)
    uniform = replace(uniform_hmm(hmm_states(like, job.options.states), like.terminals), tokenization=like.tokenization)
    hmm = shaken(uniform, rng)
    fit = em(job, name, lambda: Fit(hmm), PRETRAINING)
    job.note(name, f"pre-trained an HMM of {counted(len(hmm.symbols), 'state')}", fit)
    assert isinstance(fit.model, Hmm)
    return floored(fit.model.as_dense(), like, job.options.floor, rng)
