"""Grammar minimisation: better use of a fixed number of symbols (after Lari and Young 1990, section 5)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from scfg_mpi.engine.pieces import Pieces
from scfg_mpi.errors import counted
from scfg_mpi.grammar.dense import DenseGrammar
from scfg_mpi.training.fit import Fit
from scfg_mpi.training.job import Job
from scfg_mpi.training.loop import optimize
from scfg_mpi.training.search import merging
from scfg_mpi.training.search.rounds import repeat
from scfg_mpi.training.stopping import Schedule
from scfg_mpi.training.updaters.batch_em import BatchEm

MOVES = ("split", "regrow", "reallocate")
ROUNDS, PATIENCE = 12, 5  # There are at most so many rounds, and so many in a row without a gain.
# Moves are made on the shortest sentences: those that make up this share of the work, but at least so many.
SHORT_SHARE, SHORT_LEAST = 0.3, 30
GROWN = Schedule(50, 1e-4, patient=False)
TRIAL = Schedule(2, quiet=True)
CANDIDATES, HARMLESS = 4, 2e-3  # So many merges are tried at each size, unless one loses fewer bits a token than this.


class Minimizer:
    def __init__(self, job: Job) -> None:
        self.job, self.named = job, job.estimator.kept_symbols()
        self.short = job.engine.deal(job.training.cheapest(SHORT_SHARE, SHORT_LEAST))

    def minimize(self, name: str, plain: Fit, schedule: Schedule, seed: list[int]) -> Fit:
        """Make rounds of moves from the best grammar so far. A move is kept only if it wins on the whole corpus."""

        def one_round(number: int, best: Fit | None) -> Fit:
            if best is None:
                return plain
            step, rng = f"{name}/{number}", np.random.default_rng([*seed, number])
            start, what = self._move(step, MOVES[(number - 1) % len(MOVES)], _grammar(best), rng)
            tried = self._run(f"{step}/em", start, replace(schedule, rival=best, patient=False), self.job.training)
            better = tried.beats(best)
            self.job.note(step, f"{what}: {'kept' if better else 'no better'}", tried)
            return tried if better else best

        return repeat(self.job, name, 1 + ROUNDS, one_round, PATIENCE)

    def _move(
        self, name: str, move: str, grammar: DenseGrammar, rng: np.random.Generator
    ) -> tuple[Callable[[], DenseGrammar], str]:
        """A way to make another grammar of the same shape, and words for what was done."""
        N, P = shape = merging.shape_of(grammar)
        if move == "reallocate":
            fewer = self._merged_down(f"{name}/merge", grammar, (N - (N + 2) // 4, P - (P + 2) // 4))
            what = f"merged away and reallocated {counted(N + P - len(fewer.symbols), 'symbol')}"
            return partial(merging.reallocated, fewer, shape, rng, self.named), what
        grow = partial(merging.split if move == "split" else merging.regrown, grammar, rng, self.named)
        grown = _grammar(self._run(f"{name}/grown", grow, GROWN, self.short))
        what = f"{'split into' if move == 'split' else 'grew afresh'} {len(grown.symbols)} symbols and merged back"
        return partial(merging.with_trace_of_every_rule, self._merged_down(f"{name}/merge", grown, shape)), what

    def _merged_down(self, name: str, grammar: DenseGrammar, shape: merging.Shape) -> DenseGrammar:
        """Merge one pair of symbols at a time: of the cheapest pairs, the one that is best after a little EM."""

        def merge(_: int, last: Fit | None) -> Fit:
            larger = _grammar(last) if last else grammar
            totals = self.job.count(larger, self.short)
            best = before = Fit(larger).scored(totals)
            pairs = merging.cheapest_merges(larger, totals.counts, shape, self.named)
            for number, (kept, removed) in enumerate(pairs[:CANDIDATES]):
                start = partial(merging.merged, larger, totals.counts, kept, removed, self.named)
                trial = self._run(f"{name}/{number}", start, TRIAL, self.short)
                best = trial if not number or trial.beats(best) else best
                if best.bits_per_token - before.bits_per_token < HARMLESS:
                    break
            return best

        merges = len(grammar.symbols) - sum(shape)
        return _grammar(repeat(self.job, name, merges, merge)) if merges else grammar

    def _run(self, name: str, start: Callable[[], DenseGrammar], schedule: Schedule, pieces: Pieces) -> Fit:
        estimator = self.job.estimator
        return optimize(
            self.job, name, lambda: Fit(estimator.normalized(start())), schedule, BatchEm(pieces, estimator)
        )


def _grammar(fit: Fit) -> DenseGrammar:
    """Every run here is of a dense grammar."""
    return cast(DenseGrammar, fit.model)
