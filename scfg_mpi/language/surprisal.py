"""Each token's log-probability given those before it, for a whole corpus."""

from __future__ import annotations

import numpy as np

from scfg_mpi.arrays import Floats, offsets_of, ranges
from scfg_mpi.chart import native
from scfg_mpi.chart.kernel import Piece
from scfg_mpi.chart.shard import in_order
from scfg_mpi.corpus.batch import Batch
from scfg_mpi.grammar.dense import DenseGrammar
from scfg_mpi.grammar.model import Model


def token_log_probabilities(model: Model, batch: Batch, threads: int) -> Floats:
    """For each sentence its tokens and then its end. The first impossible one gets minus infinity, any later NaN."""
    offsets = offsets_of(batch.lengths + 1)
    found = np.full(offsets[-1], np.nan)
    if isinstance(model, DenseGrammar) and native.chosen() != native.REFERENCE and _surely_consistent(model):
        kernel, known = model._kernel(), np.flatnonzero(np.minimum.reduceat(batch.tokens, batch.offsets[:-1]) >= 0)
        parts = np.array_split(known[np.argsort(-batch.lengths[known], kind="stable")], len(known) // 128 + 1)
        for rows, (sentences, prefixes) in zip(
            parts, in_order(lambda rows: kernel.prefixes(Piece.of(batch.take(rows))), parts, threads), strict=True
        ):
            lengths = batch.offsets[rows + 1] - batch.offsets[rows]
            totals = np.insert(prefixes, np.cumsum(lengths), sentences)
            before = np.roll(totals, 1)
            before[offsets_of(lengths + 1)[:-1]] = 0
            with np.errstate(invalid="ignore"):
                found[ranges(offsets[rows], lengths + 1)] = np.minimum(totals - before, 0)
    left = np.flatnonzero(~np.isfinite(np.add.reduceat(found, offsets[:-1])))
    if not len(left):
        return found
    from scfg_mpi.language.prefix import Prefix  # SciPy is slow to import

    walk = Prefix(model)
    for s in left:
        row = found[offsets[s] : offsets[s + 1]]
        row[:] = np.nan
        walk.reset()
        for t, token in enumerate(batch.sentence(s)[0].tolist()):
            row[t] = walk._advance(token)
            if row[t] == -np.inf:
                break
        else:
            row[-1] = walk.end_log_probability
    return found


def _surely_consistent(grammar: DenseGrammar) -> bool:
    """A quick test that is enough: every symbol has rules, and their expected numbers of descendants are finite."""
    N, rows = len(grammar.A), grammar.B.sum(axis=1)
    rows[:N] += grammar.A.sum(axis=(1, 2))
    children = (grammar.A.sum(axis=1) + grammar.A.sum(axis=2))[:, :N]
    return bool(np.allclose(rows, 1, 0, 1e-9) and np.abs(np.linalg.eigvals(children)).max() < 1 - 1e-9)
