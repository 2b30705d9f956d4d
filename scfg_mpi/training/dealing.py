"""Giving a job's corpora to the ranks, and saying at the start what could only fail or disappoint later."""

from __future__ import annotations

import numpy as np

from scfg_mpi.corpus.batch import Batch
from scfg_mpi.corpus.corpus import Corpus
from scfg_mpi.engine.engine import Engine
from scfg_mpi.engine.pieces import Pieces, feasible_pieces
from scfg_mpi.engine.unparsed import quoted_sentence, report_unparsed
from scfg_mpi.errors import InputError, counted, warn
from scfg_mpi.grammar.model import Model

WORTH_A_WARNING = 1.1  # A sentence is named if an iteration would be this much quicker without it and its like.
NOTICEABLE_WORK = 10  # A sentence of less work than this takes a moment, even on one core.


def deal_training(engine: Engine, corpus: Corpus, sentences: Batch, model: Model) -> Pieces:
    model.kernel()  # A model that no kernel takes is refused once, and not by every rank.
    if corpus.kind == "words" and corpus.lengths.max() == 1 and max(map(len, corpus.vocabulary)) > 1:
        warn("every sentence is one token; for a word list or unspaced text, use --tokens chars")
    pieces = feasible_pieces(corpus, sentences, model)
    if limit := length_limit(pieces, cores := engine.size * engine.threads):
        max_length, left_out, gain = limit
        warn(
            f"{corpus.place(pieces.rows[0])}: this sentence of {sentences.lengths[pieces.rows[0]]:,} tokens is more "
            f"than one core's share of the work, so the rest of the {cores:,} cores wait for it; --max-length "
            f"{max_length} would leave out {counted(left_out, 'sentence')} and make an iteration "
            f"{gain:.1f} times as fast"
        )
    return engine.deal(pieces)


def length_limit(pieces: Pieces, cores: int) -> tuple[int, int, float] | None:
    """If one sentence holds the cores up: the `--max-length` that ends that, the sentences lost, and the speed-up."""
    if not len(pieces) or pieces.work[0] < max(WORTH_A_WARNING * pieces.work.sum() / cores, NOTICEABLE_WORK):
        return None
    lengths = pieces.source.lengths[pieces.rows]
    order = np.argsort(lengths, kind="stable")
    lengths, work = lengths[order], pieces.work[order]
    shares, longest = np.cumsum(work) / cores, np.maximum.accumulate(work)
    balanced = np.flatnonzero((longest <= shares) & np.append(np.diff(lengths) > 0, True))
    if not len(balanced):
        return None
    last = balanced[-1]
    return int(lengths[last]), int((pieces.source.lengths > lengths[last]).sum()), float(pieces.work[0] / shares[last])


def check_start(engine: Engine, corpus: Corpus, pieces: Pieces, start: Model, unconstrained: Model) -> None:
    """Name the sentences that a user's grammar cannot parse, and refuse constraints that leave others impossible."""
    totals, found = engine.score_each(start, pieces)
    if not totals.unparsed:
        return
    possible = found if start is unconstrained else engine.score_each(unconstrained, pieces)[1]
    if len(lost := np.flatnonzero(np.isfinite(possible) & ~np.isfinite(found))):
        example = quoted_sentence(corpus, lost[0])
        cause = f"the constraints leave {counted(len(lost), 'sentence')} impossible, such as {example}"
        raise InputError(cause, "loosen --constraints, or add symbols", corpus.place(lost[0]))
    report_unparsed(corpus, found, corpus.encoded(start.terminals)[1], fatal=not np.isfinite(found).any())


def deal_validation(engine: Engine, corpus: Corpus, sentences: Batch, model: Model) -> tuple[Pieces, float]:
    """The pieces of a validation corpus, and how many of its sentences the first model cannot parse."""
    pieces = engine.deal(feasible_pieces(corpus, sentences, model))
    totals, found = engine.score_each(model, pieces)
    if not np.isfinite(found).any():
        cause = f"no sentence of --validation has a probability, such as {quoted_sentence(corpus, 0)}"
        raise InputError(cause, "give text like the corpus's, or use --min-count for new words", corpus.place(0))
    report_unparsed(corpus, found, corpus.encoded(model.terminals)[1])
    return pieces, totals.unparsed
