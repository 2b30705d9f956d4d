"""`parse`, `best_parses` and `span_posteriors`."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, TypeVar

import numpy as np

from scfg_mpi.chart.spans import SpanPosteriors
from scfg_mpi.corpus.corpus import Corpus
from scfg_mpi.corpus.tree import Tree
from scfg_mpi.engine.decoding import BestTrees, Decoding, OneTree, Posteriors
from scfg_mpi.engine.engine import Engine, streamed
from scfg_mpi.engine.pieces import Pieces, require_feasible
from scfg_mpi.errors import InputError, counted, quote, some, warn
from scfg_mpi.grammar.model import Model
from scfg_mpi.parsing.leaves import NO_PARSE, Leaves, Parse, likeliest_tags

MOST_PARSES = 100_000  # This many trees of one sentence fit in memory.
T = TypeVar("T")
OnProgress = Callable[[int, int], object]


def parse(
    model: Model,
    corpus: Corpus,
    *,
    decoder: str | None = None,
    brackets: bool = False,
    threshold: float = 0,
    threads: int | None = None,
    progress: OnProgress | None = None,
    comm: Any = None,
) -> Iterator[Tree]:
    """A tree for each sentence, in order. One with no parse gets a flat tree labelled NOPARSE.

    `decoder` is "viterbi", "mbr" or a family's own; by default it is the best for the model's family.
    `threshold` is a beam: in each cell, symbols that far below the best are dropped.
    `progress` is called now and then with the number of sentences that are done, and that of all.
    """

    def on_root(engine: Engine) -> Iterator[Tree]:
        job = _Parsing(model, corpus, brackets)
        return job.trees(job.start(engine, OneTree(threshold, decoder), threads, progress))

    return streamed(comm, on_root)


def best_parses(
    model: Model,
    corpus: Corpus,
    best: int,
    *,
    brackets: bool = False,
    threshold: float = 0,
    threads: int | None = None,
    progress: OnProgress | None = None,
    comm: Any = None,
) -> Iterator[list[Parse]]:
    """For each sentence its `best` likeliest derivations, the likeliest first, or as many as it has."""
    if not (isinstance(best, int | np.integer) and 1 <= best <= MOST_PARSES):
        raise InputError(f"--best cannot be {best}", f"give a whole number from 1 to {MOST_PARSES:,}")

    def on_root(engine: Engine) -> Iterator[list[Parse]]:
        job = _Parsing(model, corpus, brackets)
        return job.parses(job.start(engine, BestTrees(threshold, int(best)), threads, progress))

    return streamed(comm, on_root)


def span_posteriors(
    model: Model,
    corpus: Corpus,
    *,
    cutoff: float = 0,
    brackets: bool = False,
    threshold: float = 0,
    threads: int | None = None,
    progress: OnProgress | None = None,
    comm: Any = None,
) -> Iterator[SpanPosteriors | None]:
    """For each sentence the probability of each label over each span, or None if it has no parse.

    `numpy.asarray` makes an array of each, indexed by start, end and label. Values up to `cutoff` become zero.
    """
    if not 0 <= cutoff < 1:
        raise InputError(f"--cutoff cannot be {cutoff}", "give a probability below one, such as 0.01")

    def on_root(engine: Engine) -> Iterator[SpanPosteriors | None]:
        job = _Parsing(model, corpus, brackets)
        return job.with_warnings(job.start(engine, Posteriors(threshold, float(cutoff)), threads, progress))

    return streamed(comm, on_root)


class _Parsing:
    """A corpus on its way through a decoder, and back to the user's own words."""

    def __init__(self, model: Model, corpus: Corpus, brackets: bool) -> None:
        self.model, self.corpus = model, corpus.with_tokenization(model.tokenization)
        model.check_text(self.corpus)
        batch, self.lacking = self.corpus.encoded(model.terminals)
        self.batch = batch if brackets else batch.without_brackets()

    def start(self, engine: Engine, task: Decoding, threads: int | None, progress: OnProgress | None) -> Iterator[Any]:
        """The task's result for each sentence. One with a word that the model lacks is not decoded, and gets None."""
        if not 0 <= task.threshold < 1:
            raise InputError(f"--threshold cannot be {task.threshold}", "give a ratio below one, such as 1e-4")
        cost, known = self.model.decoding_cost(self.batch), self.batch.known
        require_feasible(self.corpus, self.batch, cost)
        engine.configure(threads)
        batch = self.batch if known.all() else self.batch.take(np.flatnonzero(known))
        messages = engine.stream(task, self.model, Pieces.in_order(batch, task.work(batch, cost.work[known])))

        def results() -> Iterator[Any]:
            decoded = (result for message in messages for result in task.read(message))
            for done, is_known in enumerate(known.tolist(), 1):
                yield next(decoded) if is_known else None
                if progress:
                    progress(done, len(known))
            next(decoded, None)  # This lets the run end on every rank.

        return results()

    def trees(self, results: Iterator[Any]) -> Iterator[Tree]:
        """A sentence of nothing but dropped punctuation gets a flat tree too, so that lines stay in step."""
        corpus, failed, left_out = self.corpus, [], 0
        tags, sentence = cache(lambda: likeliest_tags(self.model)), 0
        for row in range(len(corpus.text.words)):
            leaves, steps, tokens = self._leaves(row), None, self.batch.tokens[:0]
            if sentence < len(corpus) and corpus.rows[sentence] == row:
                steps = next(results)
                tokens = self.batch.tokens[slice(*self.batch.offsets[sentence : sentence + 2])]
                sentence += 1
            elif not leaves.words or any(leaf.kept for leaf in leaves.leaves):
                left_out += 1
                continue
            if steps is None:
                failed.append(row)
            yield leaves.tree(steps) if steps else leaves.flat_tree([tags()[token] for token in tokens])
        next(results, None)
        self._warn(left_out, failed, f"a flat {NO_PARSE} tree")

    def parses(self, results: Iterator[Any]) -> Iterator[list[Parse]]:
        for trees, row in zip(self.with_warnings(results), self.corpus.rows.tolist(), strict=True):
            leaves = self._leaves(row)
            yield [Parse(log_probability, steps, leaves) for log_probability, steps in trees or ()]

    def with_warnings(self, results: Iterator[T]) -> Iterator[T]:
        failed = []
        for result, row in zip(results, self.corpus.rows.tolist(), strict=True):
            if not result:
                failed.append(row)
            yield result
        self._warn(self.corpus.skipped, failed, "no rows")

    def _leaves(self, row: int) -> Leaves:
        return Leaves(self.corpus.leaves(row), self.corpus.kind == "tags")

    def _warn(self, left_out: int, failed: list[int], outcome: str) -> None:
        if left_out:
            warn(f"left out {counted(left_out, 'sentence')}: too long, or empty once cleaned")
        if failed:
            words = f"; the model lacks {some(map(quote, self.lacking), len(self.lacking), 12)}" if self.lacking else ""
            places = some(map(self.corpus.text.place, failed), len(failed), 3)
            warn(f"{counted(len(failed), 'sentence')} with no parse got {outcome}: {places}{words}")
