"""Weights on spans, by which training prefers some trees to others without ruling any out.

A span's weight is the product of a weight for its first token and one for its last. Each token has two such pairs:
the second is used if the span has a punctuation mark strictly inside it. A tree's weight is the product of those of its
spans of two or more tokens.
"""

from __future__ import annotations

import numpy as np

from scfg_mpi.arrays import Floats

EDGES = "edges"
"""The name of the annotation, which has one row of single-precision numbers for each token."""

IS_MARK, OPENING, CLOSING, OPENING_AROUND_MARK, CLOSING_AROUND_MARK = COLUMNS = range(5)


def span_weights(edges: Floats) -> Floats:
    """From one sentence's rows, the weight of the span from each first token to each last one, as [tokens, tokens]."""
    edges = edges.astype(float)
    marks_so_far = np.cumsum(edges[:, IS_MARK])
    has_mark = (marks_so_far - edges[:, IS_MARK])[None, :] > marks_so_far[:, None]
    around_mark = np.outer(edges[:, OPENING_AROUND_MARK], edges[:, CLOSING_AROUND_MARK])
    return np.where(has_mark, around_mark, np.outer(edges[:, OPENING], edges[:, CLOSING]))
