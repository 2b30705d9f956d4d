"""`score`, `surprisals` and `expected_counts`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from scfg_mpi import limits
from scfg_mpi.arrays import Floats, offsets_of
from scfg_mpi.corpus.corpus import Corpus
from scfg_mpi.errors import require_at_least
from scfg_mpi.grammar.model import Model
from scfg_mpi.training.fit import bits_per_token
from scfg_mpi.training.team import Team, on_ranks
from scfg_mpi.training.unparsed import report_unparsed
from scfg_mpi.training.workload import Workload, checked_cost


@dataclass(frozen=True, eq=False)
class Score:
    """Sentences with no probability are counted in `unparsed`, and in no other total."""

    log_likelihood: float
    bits_per_token: float
    perplexity: float
    sentences: float
    tokens: float
    unparsed: float
    skipped: int
    format: str
    unknown_words: tuple[str, ...]  # the tokens that the model lacks
    log_probabilities: Floats = field(repr=False)  # of each sentence; minus infinity if unparsed


@dataclass(frozen=True, eq=False)
class ExpectedCounts:
    """`counts` is in the order of `model.parameters`, ready for `model.reestimated`."""

    model: Model = field(repr=False)
    counts: Floats = field(repr=False)
    log_likelihood: float
    unparsed: float

    @property
    def A(self) -> Floats:
        """For a dense grammar, the counts of its binary rules."""
        return self._table("A")

    @property
    def B(self) -> Floats:
        """For a dense grammar, the counts of its lexical rules."""
        return self._table("B")

    def _table(self, name: str) -> Floats:
        if name not in (tables := self.model.as_tables(self.counts)):
            raise AttributeError("only a dense grammar has A and B: use `counts`")
        return tables[name]


def score(
    model: Model, corpus: Corpus, *, brackets: bool = False, threads: int | None = None, comm: Any = None
) -> Score:
    """The corpus's likelihood. With `brackets`, of just the trees that cross none of its brackets."""

    def on_root(team: Team) -> Score:
        text, workload = _dealt(team, model, corpus, brackets, threads)
        totals = team.expect("corpus", model, counting=False)
        found = team.log_probabilities("corpus")
        report_unparsed(text, found, workload.lacking)
        bits = bits_per_token(totals.log_likelihood, totals.tokens)
        return Score(
            totals.log_likelihood if totals.sentences else math.nan,
            bits,
            math.inf if bits > 1023 else 2**bits,
            whole(totals.sentences),
            whole(totals.tokens),
            whole(totals.unparsed),
            text.skipped,
            text.format,
            tuple(workload.lacking),
            found,
        )

    return on_ranks(comm, on_root)


def expected_counts(
    model: Model, corpus: Corpus, *, brackets: bool = True, threads: int | None = None, comm: Any = None
) -> ExpectedCounts:
    """The E-step alone. Like `train`, it obeys the corpus's brackets."""

    def on_root(team: Team) -> ExpectedCounts:
        text, workload = _dealt(team, model, corpus, brackets, threads)
        totals = team.expect("corpus", model, counting=True)
        if totals.unparsed:
            report_unparsed(text, team.log_probabilities("corpus"), workload.lacking)
        return ExpectedCounts(model, totals.counts, totals.log_likelihood, whole(totals.unparsed))

    return on_ranks(comm, on_root)


def surprisals(model: Model, corpus: Corpus, *, threads: int | None = None) -> Iterator[Floats]:
    """For each sentence, the bits of each token given those before it, and last of its end.

    The first impossible token gets infinity, and those after it NaN.
    """
    from scfg_mpi.language.surprisal import token_log_probabilities

    require_at_least("--threads", threads, 1)
    text = corpus.with_tokenization(model.tokenization)
    batch, lacking = text.encoded(model.terminals)
    batch = batch.without_brackets()
    checked_cost(text, model, batch)
    found, offsets = token_log_probabilities(model, batch, threads or limits.cores()), offsets_of(batch.lengths + 1)
    report_unparsed(text, np.add.reduceat(found, offsets[:-1]), lacking)
    bits = -found / math.log(2) + 0.0
    return (bits[start:end] for start, end in zip(offsets[:-1].tolist(), offsets[1:].tolist(), strict=True))


def whole(number: float) -> float:
    """An int, if weights add up to one."""
    return int(number) if float(number).is_integer() else number


def _dealt(team: Team, model: Model, corpus: Corpus, brackets: bool, threads: int | None) -> tuple[Corpus, Workload]:
    text = corpus.with_tokenization(model.tokenization)
    workload = Workload(text, model, brackets)
    team.configure(threads)
    team.deal("corpus", workload)
    return text, workload
