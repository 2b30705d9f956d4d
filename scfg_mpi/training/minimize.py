"""Grammar minimisation: better use of a fixed number of symbols (after Lari and Young 1990, section 5)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from scfg_mpi.errors import counted
from scfg_mpi.grammar.dense import DenseGrammar
from scfg_mpi.training.em import em
from scfg_mpi.training.fit import Fit
from scfg_mpi.training.job import SHORT, Job
from scfg_mpi.training.merging import Shape, cheapest_merges, merged, reallocated, regrown, revived, shape_of, split
from scfg_mpi.training.stopping import Schedule

MOVES = ("split", "regrow", "reallocate")
ROUNDS, PATIENCE = 12, 5  # at most; and in a row without a gain
SHORT_SHARE, SHORT_LEAST = 0.3, 30  # of the corpus's cost, and distinct sentences: what moves are made on
GROWN = Schedule(50, 1e-4, patient=False, corpus=SHORT)
TRIAL = Schedule(2, quiet=True, corpus=SHORT)
CANDIDATES, HARMLESS = 4, 2e-3  # merges tried at each size, unless one loses fewer bits a token than this


def minimize(job: Job, name: str, plain: Fit, schedule: Schedule, seed: list[int]) -> Fit:
    """Rounds of moves, each from the best grammar so far, which one replaces only by beating it on the whole corpus."""
    shape = shape_of(_dense(plain))

    def round(number: int, best: Fit | None) -> Fit:
        if best is None:
            return plain
        step, move, rng = f"{name}/{number}", MOVES[(number - 1) % len(MOVES)], np.random.default_rng([*seed, number])
        if move == "reallocate":
            freed = (shape[0] + 2) // 4, (shape[1] + 2) // 4
            fewer = _merged_down(job, f"{step}/merge", _dense(best), (shape[0] - freed[0], shape[1] - freed[1]))
            start = partial(reallocated, fewer, shape, rng, job.named)
            did = f"merged away and reallocated {counted(sum(shape) - len(fewer.symbols), 'symbol')}"
        else:
            grow = partial(split if move == "split" else regrown, _dense(best), rng, job.named)
            grown = _dense(_run(job, f"{step}/grown", grow, GROWN))
            start = partial(revived, _merged_down(job, f"{step}/merge", grown, shape))
            did = f"{'split into' if move == 'split' else 'grew afresh'} {len(grown.symbols)} symbols and merged back"
        tried = _run(job, f"{step}/em", start, replace(schedule, rival=best, patient=False))
        better = tried.beats(best)
        job.note(step, f"{did}: {'kept' if better else 'no better'}", tried)
        return tried if better else best

    return job.repeat(name, 1 + ROUNDS, round, PATIENCE)


def _merged_down(job: Job, name: str, grammar: DenseGrammar, shape: Shape) -> DenseGrammar:
    """One pair of symbols at a time: of the cheapest pairs, the one that is best after a little EM."""

    def merge(_: int, last: Fit | None) -> Fit:
        larger = _dense(last) if last else grammar
        totals = job.expect(larger, corpus=SHORT)
        best = before = Fit(larger).scored(totals, None)
        for number, (a, b) in enumerate(cheapest_merges(larger, totals.counts, shape, job.named)[:CANDIDATES]):
            trial = _run(job, f"{name}/{number}", partial(merged, larger, totals.counts, a, b, job.named), TRIAL)
            best = trial if not number or trial.beats(best) else best
            if best.bits_per_token - before.bits_per_token < HARMLESS:
                break
        return best

    merges = len(grammar.symbols) - sum(shape)
    return _dense(job.repeat(name, merges, merge)) if merges else grammar


def _run(job: Job, name: str, start: Callable[[], DenseGrammar], schedule: Schedule) -> Fit:
    return em(job, name, lambda: Fit(job.constrained(start())), schedule)


def _dense(fit: Fit) -> DenseGrammar:
    assert isinstance(fit.model, DenseGrammar)
    return fit.model
