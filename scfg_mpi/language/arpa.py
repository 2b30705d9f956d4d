"""A table of n-grams as an ARPA back-off model."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from scfg_mpi.arrays import Floats, ratio, sum_by
from scfg_mpi.corpus.tokens import UNKNOWN
from scfg_mpi.language.ngram_table import NgramTable
from scfg_mpi.language.proper import BEGIN

NEVER = -99.0  # the format's log of zero


def arpa_lines(table: NgramTable) -> Iterator[str]:
    """What pruning took from a context goes to the other words, in the proportions of the shorter context."""
    sections = [_section(table, k) for k in range(table.order)]
    sizes = [len(counts) for counts in table.counts]
    extra = [] if table.count(UNKNOWN) else [f"{NEVER:g}\t{UNKNOWN}"]
    sizes[0] += len(extra)
    if table.order == 1:  # KenLM takes no unigram model, so add a bigram that changes nothing
        word, _, probability = max(table, key=lambda row: row[2])
        sections.append(iter([f"{np.log10(probability):.9g}\t{BEGIN} {word}"]))
        sizes.append(1)
    yield "\\data\\"
    yield from (f"ngram {k + 1}={size}" for k, size in enumerate(sizes))
    for k, section in enumerate(sections):
        yield from ("", f"\\{k + 1}-grams:", *(extra if k == 0 else ()))
        yield from section
    yield from ("", "\\end\\")


def _section(table: NgramTable, k: int) -> Iterator[str]:
    rows = zip(_log10(table._probabilities[k]), table._spelt(k), strict=True)
    if k + 1 == table.order:
        return (f"{probability:.9g}\t{ngram}" for probability, ngram in rows)
    longer = table.grams[k + 1]
    contexts, size = table._rows(longer[:, :-1]), len(table.grams[k])
    spare = 1 - sum_by(contexts, table._probabilities[k + 1], size)
    room = 1 - sum_by(contexts, table._probabilities[k][table._rows(longer[:, 1:])], size)
    weights = _log10(ratio(spare * (spare > 1e-11), room * (room > 1e-11)))
    return (
        f"{probability:.9g}\t{ngram}\t{weight:.9g}" for (probability, ngram), weight in zip(rows, weights, strict=True)
    )


def _log10(values: Floats) -> list[float]:
    return np.log10(np.maximum(values, 10**NEVER)).tolist()
