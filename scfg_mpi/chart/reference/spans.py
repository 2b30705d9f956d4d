"""The search in minimum Bayes risk decoding, as the twin of the native `best_nested_spans`."""

from __future__ import annotations

import numpy as np

from scfg_mpi.arrays import Floats, Ints


def best_nested_spans(spans: Ints, gains: Floats, length: int) -> Ints:
    """Of the sets of spans in which no two cross, that with the greatest summed gain: its rows, in preorder."""
    row_of = {(start, end): row for row, (start, end) in enumerate(spans.tolist()) if gains[row] > 0}
    best = np.zeros((length + 1, length + 1))  # This is the greatest gain of the spans between a start and an end.
    for start in reversed(range(length)):
        best[start] = best[start + 1]
        for end in range(start + 1, length + 1):
            if (start, end) in row_of:
                with_span = best[start, end] + gains[row_of[start, end]] + best[end, end:]
                best[start, end:] = np.maximum(best[start, end:], with_span)
    chosen, pending = [], [(0, length)]
    while pending:
        start, end = span = pending.pop()
        if span in row_of:
            chosen.append(row_of[span])
        if end - start > 1:
            split = start + 1 + int((best[start, start + 1 : end] + best[start + 1 : end, end]).argmax())
            pending += [(split, end), (start, split)]
    return np.array(chosen, np.int32)
