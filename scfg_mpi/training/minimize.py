"""Grammar minimisation: better use of a fixed number of symbols (after Lari and Young 1990, section 5)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from scfg_mpi.grammar.dense import DenseGrammar
from scfg_mpi.training.em import em
from scfg_mpi.training.fit import Fit
from scfg_mpi.training.job import Job
from scfg_mpi.training.merging import cheapest_merges, merged, reallocated, split
from scfg_mpi.training.starts import shaken, uniform_grammar
from scfg_mpi.training.stopping import Schedule

MOVES = ("regrow", "reallocate", "split")
ROUNDS, PATIENCE = 12, 3  # at most; and without a gain
CANDIDATES, TRIAL_STEPS = 4, 3  # merges tried at each size; updates after each
GROWN_STEPS, GROWN_TOLERANCE = 200, 1e-5


def minimize(job: Job, name: str, plain: Fit, schedule: Schedule, seed: list[int]) -> Fit:
    """Rounds of moves, each from the best grammar so far, which one replaces only by beating it."""
    shape = _shape(plain)
    named = job.constraints.symbols() if job.constraints else []
    loose = Schedule(min(schedule.iterations, GROWN_STEPS), max(schedule.tolerance, GROWN_TOLERANCE), patient=False)

    def run(step: str, grammar: Callable[[], DenseGrammar], how: Schedule) -> Fit:
        return em(job, step, lambda: Fit(job.constrained(grammar())), how)

    def merge_down(step: str, fit: Fit, target: tuple[int, int]) -> Fit:
        def merge(_: int, last: Fit | None) -> Fit:
            grammar = _dense(last or fit)
            counts = job.expect(grammar).counts
            trials = [
                run(f"{step}/{a}+{b}", partial(merged, grammar, counts, a, b, named), Schedule(TRIAL_STEPS, quiet=True))
                for a, b in cheapest_merges(grammar, counts, target, named)[:CANDIDATES]
            ]
            return min(trials, key=lambda trial: (trial.unparsed, -trial.log_likelihood), default=last or fit)

        merges = sum(_shape(fit)) - sum(target)
        return job.repeat(step, merges, merge) if merges else fit

    def round(number: int, best: Fit | None) -> Fit:
        if best is None:
            return plain
        step, move, rng = f"{name}/{number}", MOVES[(number - 1) % len(MOVES)], np.random.default_rng([*seed, number])
        if move == "reallocate":
            fewer = (shape[0] - (shape[0] + 2) // 4, shape[1] - (shape[1] + 2) // 4)
            tried = merge_down(f"{step}/merge", best, fewer)
            did = f"merged away {sum(shape) - sum(_shape(tried))} redundant or useless symbols and reallocated them"
            start = partial(reallocated, _dense(tried), shape, rng, named)
        else:
            grow = (
                partial(_afresh, job, _dense(best), rng)
                if move == "regrow"
                else partial(_split_all, _dense(best), rng, named)
            )
            tried = merge_down(f"{step}/merge", run(f"{step}/grown", grow, loose), shape)
            did = f"{'grew a new grammar of' if move == 'regrow' else 'split into'} {2 * sum(shape)} symbols and merged back to {sum(shape)}"
            start = partial(_dense, tried)
        tried = run(f"{step}/em", start, replace(schedule, rival=best))
        better = tried.history.status != "dropped" and tried.beats(best)
        job.note(step, f"{did}: {'kept' if better else 'no better'}", tried)
        return tried if better else best

    return job.repeat(name, 1 + ROUNDS, round, PATIENCE)


def _dense(fit: Fit) -> DenseGrammar:
    assert isinstance(fit.model, DenseGrammar)
    return fit.model


def _shape(fit: Fit) -> tuple[int, int]:
    grammar = _dense(fit)
    return len(grammar.A), len(grammar.B) - len(grammar.A)


def _split_all(grammar: DenseGrammar, rng: np.random.Generator, named: list[str]) -> DenseGrammar:
    return split(grammar, np.arange(len(grammar.B)), rng, named)


def _afresh(job: Job, like: DenseGrammar, rng: np.random.Generator) -> DenseGrammar:
    grown = _split_all(like, rng, job.constraints.symbols() if job.constraints else [])
    uniform = uniform_grammar(len(grown.A), len(grown.B) - len(grown.A), like.terminals)
    return grown.with_parameters(shaken(uniform, rng).parameters)
