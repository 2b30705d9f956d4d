"""Each token's probability given those before it, from the probabilities of a sentence's prefixes."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from scfg_mpi.arrays import Floats, offsets_of
from scfg_mpi.corpus.batch import Batch

TokenScorer = Callable[[Batch], Floats]
"""Takes sentences with no brackets and no unknown tokens. For each in turn it gives the log-probability of every token
given those before it, and then that of the sentence's end. If any of a sentence's numbers is not finite, the caller
does that sentence again by a slower and safer method. Several threads may call one at once."""


def token_scores(batch: Batch, sentences: Floats, prefixes: Floats) -> Floats:
    """A `TokenScorer`'s result, from the log-probability of each sentence and of the prefix up to each token."""
    totals = np.insert(prefixes, batch.offsets[1:], sentences)
    before = np.roll(totals, 1)
    before[offsets_of(batch.lengths + 1)[:-1]] = 0
    with np.errstate(invalid="ignore"):
        return np.minimum(totals - before, 0)
