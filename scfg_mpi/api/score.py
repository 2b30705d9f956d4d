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
from scfg_mpi.engine.engine import Engine, on_ranks
from scfg_mpi.engine.pieces import Pieces, feasible_pieces, require_feasible
from scfg_mpi.engine.tasks import bits_per_token
from scfg_mpi.engine.unparsed import report_unparsed
from scfg_mpi.errors import require_at_least
from scfg_mpi.grammar.model import Model, usable_brackets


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
    unknown_words: tuple[str, ...]  # These are the tokens that the model lacks.
    log_probabilities: Floats = field(repr=False)  # There is one for each sentence, minus infinity if it is unparsed.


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

    def on_root(engine: Engine) -> Score:
        text, pieces, lacking = _pieces(model, corpus, brackets)
        engine.configure(threads)
        totals, found = engine.score_each(model, pieces)
        report_unparsed(text, found, lacking)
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
            tuple(lacking),
            found,
        )

    return on_ranks(comm, on_root)


def expected_counts(
    model: Model, corpus: Corpus, *, brackets: bool = True, threads: int | None = None, comm: Any = None
) -> ExpectedCounts:
    """The E-step alone. Like `train`, it obeys the corpus's brackets."""

    def on_root(engine: Engine) -> ExpectedCounts:
        text, pieces, lacking = _pieces(model, corpus, brackets)
        engine.configure(threads)
        totals = engine.count(model, pieces)
        if totals.unparsed:
            report_unparsed(text, engine.score_each(model, pieces)[1], lacking)
        return ExpectedCounts(model, totals.counts, totals.log_likelihood, whole(totals.unparsed))

    return on_ranks(comm, on_root)


def surprisals(model: Model, corpus: Corpus, *, threads: int | None = None) -> Iterator[Floats]:
    """For each sentence, the bits of each token given those before it, and last of its end.

    The first impossible token gets infinity, and those after it NaN.
    """
    from scfg_mpi.language.surprisal import token_log_probabilities

    require_at_least("--threads", threads, 1)
    text = corpus.with_tokenization(model.tokenization)
    model.check_text(text)
    batch, lacking = text.encoded(model.terminals)
    batch = batch.without_brackets()
    require_feasible(text, batch, model.chart_cost(batch))
    found, offsets = token_log_probabilities(model, batch, threads or limits.cores()), offsets_of(batch.lengths + 1)
    report_unparsed(text, np.add.reduceat(found, offsets[:-1]), lacking)
    bits = -found / math.log(2) + 0.0
    return (bits[start:end] for start, end in zip(offsets[:-1].tolist(), offsets[1:].tolist(), strict=True))


def whole(number: float) -> float:
    """An int, if weights add up to one."""
    return int(number) if float(number).is_integer() else number


def _pieces(model: Model, corpus: Corpus, brackets: bool) -> tuple[Corpus, Pieces, list[str]]:
    """The corpus in the model's tokens, its pieces, and the tokens that the model lacks."""
    text = corpus.with_tokenization(model.tokenization)
    model.check_text(text)
    batch, lacking = text.encoded(model.terminals)
    batch = usable_brackets(model, batch) if brackets else batch.without_brackets()
    return text, feasible_pieces(text, batch, model), lacking
