"""A table of n-grams as an ARPA back-off model."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from scfg_mpi.arrays import Floats, ratio, sum_by
from scfg_mpi.corpus.tokens import UNKNOWN
from scfg_mpi.errors import warn
from scfg_mpi.language.ngram_table import NgramTable
from scfg_mpi.language.proper import BEGIN

LOG_OF_ZERO = -99.0  # The format writes this for a probability of zero.
KENLM_ORDER = 6  # This is the highest order that KenLM reads, unless it was compiled for more.
ROUNDING_ERROR = 1e-11  # A remainder of probability that is this small is taken to be none.


def arpa_lines(table: NgramTable) -> Iterator[str]:
    """The lines of the ARPA file.

    The probability that pruning took from a context is shared among its unlisted words, in the proportions that they
    have after the next shorter context.
    """
    if table.order > KENLM_ORDER:
        remedy = f"lower --order, or compile KenLM with KENLM_MAX_ORDER={table.order}"
        warn(f"KenLM's usual build reads no model of an order above {KENLM_ORDER}; {remedy}")
    probabilities, weights = _backed_off(table)
    sections = [_section(table, k, probabilities[k], weights[k]) for k in range(table.order)]
    sizes = [len(counts) for counts in table.counts]
    extra = [] if table.count(UNKNOWN) else [f"{LOG_OF_ZERO:g}\t{UNKNOWN}"]
    sizes[0] += len(extra)
    if table.order == 1:  # KenLM takes no unigram model, so we add a bigram that changes nothing.
        word, _, probability = max(table, key=lambda row: row[2])
        sections.append(iter([f"{np.log10(probability):.9g}\t{BEGIN} {word}"]))
        sizes.append(1)
    yield "\\data\\"
    yield from (f"ngram {k + 1}={size}" for k, size in enumerate(sizes))
    for k, section in enumerate(sections):
        yield from ("", f"\\{k + 1}-grams:", *(extra if k == 0 else ()))
        yield from section
    yield from ("", "\\end\\")


def _backed_off(table: NgramTable) -> tuple[list[Floats], list[Floats | None]]:
    """The probabilities and the back-off weights of each order.

    A context's weight is the probability that its listed words leave over, divided by what the same words leave over
    after the next shorter context.
    """
    probabilities = [table.conditionals[0]]
    weights: list[Floats | None] = []
    for shorter, grams, shares in zip(table.grams, table.grams[1:], table.conditionals[1:], strict=False):
        contexts = table.rows_of(grams[:, :-1])
        listed = sum_by(contexts, shares, len(shorter))
        unlisted_below = 1 - sum_by(contexts, probabilities[-1][table.rows_of(grams[:, 1:])], len(shorter))
        # A mixture can list every word of a context and still fall short of one, if one of its parts was pruned.
        # There is then no word to back off to, so the listed ones are scaled up.
        nothing_to_share = (unlisted_below <= ROUNDING_ERROR) | (1 - listed <= ROUNDING_ERROR)
        probabilities.append(np.where(nothing_to_share[contexts], shares / listed[contexts], shares))
        weights.append(ratio(1 - listed, unlisted_below * ~nothing_to_share))
    return probabilities, [*weights, None]


def _section(table: NgramTable, k: int, probabilities: Floats, weights: Floats | None) -> Iterator[str]:
    rows = zip(_log10(probabilities), table.spellings(k), strict=True)
    lines = (f"{probability:.9g}\t{ngram}" for probability, ngram in rows)
    yield from lines if weights is None else map("{}\t{:.9g}".format, lines, _log10(weights))


def _log10(values: Floats) -> list[float]:
    return np.log10(np.maximum(values, 10**LOG_OF_ZERO)).tolist()
