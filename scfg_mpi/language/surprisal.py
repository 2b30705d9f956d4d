"""Each token's log-probability given those before it, for a whole corpus."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from scfg_mpi.arrays import Floats, log, offsets_of, ranges, ratio
from scfg_mpi.chart import native
from scfg_mpi.chart.dense import DenseKernel
from scfg_mpi.chart.kernel import Piece
from scfg_mpi.chart.shard import in_order
from scfg_mpi.corpus.batch import Batch
from scfg_mpi.grammar.dense import DenseGrammar
from scfg_mpi.grammar.diagnostics import require_distribution
from scfg_mpi.grammar.hmm import Hmm
from scfg_mpi.grammar.model import Model

PART = 128  # sentences for a thread at a time


def token_log_probabilities(model: Model, batch: Batch, threads: int) -> Floats:
    """For each sentence its tokens and then its end. The first impossible one gets minus infinity, any later NaN."""
    offsets = offsets_of(batch.lengths + 1)
    found = np.full(offsets[-1], np.nan)
    if quick := _quick_way(model):
        known = np.flatnonzero(batch.known)
        order = known[np.argsort(-batch.lengths[known], kind="stable")]
        parts = [order[at : at + PART] for at in range(0, len(order), PART)]
        for rows, values in zip(parts, in_order(lambda rows: quick(batch.take(rows)), parts, threads), strict=True):
            found[ranges(offsets[rows], offsets[rows + 1] - offsets[rows])] = values
    left = np.flatnonzero(~np.isfinite(np.add.reduceat(found, offsets[:-1])))
    if not len(left):
        return found
    from scfg_mpi.language.prefix import Prefix  # SciPy is slow to import

    walk = Prefix(model)
    for s in left.tolist():
        row = found[offsets[s] : offsets[s + 1]]
        row[:] = np.nan
        walk.reset()
        for t, token in enumerate(batch.sentence(s)[0].tolist()):
            row[t] = walk.push_number(token)
            if row[t] == -np.inf:
                break
        else:
            row[-1] = walk.end_log_probability
    return found


def _quick_way(model: Model) -> Callable[[Batch], Floats] | None:
    """A method for many sentences at once. Those for which it gives anything not finite are done again."""
    if isinstance(model, Hmm):
        require_distribution(model.as_rules().binary_rules(), "prefix probabilities", finite=False)
        return partial(_forward, model)
    if isinstance(model, DenseGrammar) and native.chosen() != native.REFERENCE and _surely_consistent(model):
        return partial(_from_charts, model.kernel())
    return None


def _from_charts(kernel: DenseKernel, batch: Batch) -> Floats:
    sentences, prefixes = kernel.prefixes(Piece.of(batch))
    totals = np.insert(prefixes, batch.offsets[1:], sentences)
    before = np.roll(totals, 1)
    before[offsets_of(batch.lengths + 1)[:-1]] = 0
    with np.errstate(invalid="ignore"):
        return np.minimum(totals - before, 0)


def _forward(hmm: Hmm, batch: Batch) -> Floats:
    """The scale factors of the forward algorithm, for sentences that come longest first."""
    lengths, starts = batch.lengths, offsets_of(batch.lengths + 1)
    shares = np.empty(starts[-1])
    states: Floats = np.tile(hmm.start, (len(batch), 1))
    for t in range(lengths[0]):
        live = np.flatnonzero(lengths > t)
        emitted: Floats = states[live] * hmm.emission.T[batch.tokens[batch.offsets[live] + t]]
        shares[starts[live] + t] = total = emitted.sum(axis=1)
        emitted = ratio(emitted, total[:, None])
        shares[starts[live] + t + 1], states = emitted @ hmm.end, emitted @ hmm.transition
    return np.minimum(log(shares), 0)


def _surely_consistent(grammar: DenseGrammar) -> bool:
    """A quick test that is enough: every symbol has rules, and their expected numbers of descendants are finite."""
    N, rows = len(grammar.A), grammar.B.sum(axis=1)
    rows[:N] += grammar.A.sum(axis=(1, 2))
    children = (grammar.A.sum(axis=1) + grammar.A.sum(axis=2))[:, :N]
    return bool(np.allclose(rows, 1, 0, 1e-9) and np.abs(np.linalg.eigvals(children)).max() < 1 - 1e-9)
