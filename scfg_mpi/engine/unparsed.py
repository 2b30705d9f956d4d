"""Telling the user of sentences that have no probability."""

from __future__ import annotations

import numpy as np

from scfg_mpi.arrays import Floats
from scfg_mpi.corpus.corpus import Corpus
from scfg_mpi.errors import InputError, counted, quote, some, warn


def report_unparsed(corpus: Corpus, log_probabilities: Floats, lacking: list[str], fatal: bool = False) -> None:
    """Name the first sentences with no probability, and the words that the model lacks."""
    if not len(rows := np.flatnonzero(~np.isfinite(log_probabilities))):
        return
    words = f"the model lacks {counted(len(lacking), 'token')}: {some(map(quote, lacking), len(lacking), 12)}"
    if fatal:
        cause = f"the grammar can parse no sentence of the corpus, such as {quoted_sentence(corpus, rows[0])}"
        remedy = "check --tokens, --start and the brackets, or let in new rules with --floor"
        raise InputError(f"{cause} ({words})" if lacking else cause, remedy, corpus.place(rows[0]))
    lines = [f"{counted(len(rows), 'unparsed sentence')} of {len(corpus):,}, left out of the totals:"]
    lines += [f"{corpus.place(row)}: {quoted_sentence(corpus, row)}" for row in rows[:5]]
    lines += [f"and {len(rows) - 5:,} more"] * (len(rows) > 5) + [words] * bool(lacking)
    warn("\n  ".join(lines))


def quoted_sentence(corpus: Corpus, sentence: int) -> str:
    """The beginning of a sentence, for a message."""
    return quote(" ".join(corpus.vocabulary[token] for token in corpus.batch.sentence(sentence)[0][:60]))
