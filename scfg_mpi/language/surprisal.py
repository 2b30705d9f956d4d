"""Each token's log-probability given those before it, for a whole corpus."""

from __future__ import annotations

import math

import numpy as np

from scfg_mpi.arrays import Floats, offsets_of, ranges
from scfg_mpi.chart import native
from scfg_mpi.chart.prefixes import TokenScorer, token_scores
from scfg_mpi.chart.rules import RuleKernel
from scfg_mpi.chart.tables import Table
from scfg_mpi.corpus.batch import Batch
from scfg_mpi.grammar.model import Model
from scfg_mpi.language.proper import proper
from scfg_mpi.threads import in_order

PART = 128  # A thread takes this many sentences at a time.


def token_log_probabilities(model: Model, batch: Batch, threads: int) -> Floats:
    """For each sentence in turn, the log-probability of each token given those before it, and then of its end.

    The first impossible token gets minus infinity, and any later one NaN. Sentences are scored many at a time, and
    those with a number that is not finite are then gone through a word at a time, to find where they fail.
    """
    offsets = offsets_of(batch.lengths + 1)
    found = np.full(offsets[-1], np.nan)
    if scorer := model.token_scorer() or _scorer_of_rules(model):
        known = np.flatnonzero(batch.known)
        order = known[np.argsort(-batch.lengths[known], kind="stable")]
        parts = [order[at : at + PART] for at in range(0, len(order), PART)]
        for rows, values in zip(parts, in_order(lambda rows: scorer(batch.take(rows)), parts, threads), strict=True):
            found[ranges(offsets[rows], offsets[rows + 1] - offsets[rows])] = values
    left = np.flatnonzero(~np.isfinite(np.add.reduceat(found, offsets[:-1])))
    if not len(left):
        return found
    from scfg_mpi.language.prefix import Prefix  # SciPy is slow to import.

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


def _scorer_of_rules(model: Model) -> TokenScorer | None:
    """The native scorer for a list of rules, which any model can fall back on."""
    if native.chosen() == native.REFERENCE:
        return None
    from scfg_mpi.chart.closure import star  # SciPy is slow to import.

    rules, empty = proper(model, "prefix probabilities", finite=False)
    corners = star(rules.matrix(rules.weight, 0)).tocsr()
    table = Table(corners.indptr.astype(np.int64), corners.indices.astype(np.int32), corners.data)
    score, has_words = RuleKernel(rules).prefix_scorer(table), math.log1p(-empty)
    return lambda batch: token_scores(batch, *(found + has_words for found in score(batch)))
