"""Which sentences are held out, which are learnt from first, and what each weighs."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from scfg_mpi.arrays import Bools
from scfg_mpi.corpus.batch import Batch
from scfg_mpi.training.batches import Batches

HELD_OUT_SHARE, MOST_HELD_OUT = 0.05, 1000
SHORT_SHARE, FEWEST_SHORT, MOST_SHORT = 0.15, 300, 6000
LEAST_LENGTH = 4  # A shorter sentence, which is often a heading, says too little about phrases.


def is_bracketed(sentences: Batch) -> Bools:
    return np.diff(sentences.bracket_offsets) > 0


def split_off_held_out(sentences: Batch) -> tuple[Batch, Batch]:
    """Those to train on and those to validate on, whatever the seed. A tiny corpus has to serve as both.

    Bracketed sentences are too valuable to hold out, unless most have brackets.
    """
    bracketed = is_bracketed(sentences)
    rows = np.flatnonzero(~bracketed | (bracketed.mean() > 0.5))
    if not (size := min(int(HELD_OUT_SHARE * len(rows)), MOST_HELD_OUT)):
        return sentences, sentences
    held_out = np.sort(np.random.default_rng(0).choice(rows, size, replace=False))
    return sentences.take(np.setdiff1d(np.arange(len(sentences)), held_out)), sentences.take(held_out)


def shortest(sentences: Batch, keep_bracketed: bool) -> Batch | None:
    """The short sentences, whose few trees make them the easiest to learn from. None if there would be too few."""
    kept = is_bracketed(sentences) & keep_bracketed
    rows = np.flatnonzero(~kept & (sentences.lengths >= LEAST_LENGTH))
    if (size := min(int(SHORT_SHARE * len(rows)), MOST_SHORT)) < FEWEST_SHORT:
        return None
    kept[rows[np.argsort(sentences.lengths[rows], kind="stable")[:size]]] = True
    return sentences.take(np.flatnonzero(kept))


def scale_to_corpus(batches: Batches, corpus: Batch) -> None:
    """Weigh the sentences so that a pass has as many tokens as the corpus, and its log-likelihood is on that scale."""
    sentences, drawn_apart = batches.sentences, batches.steps * batches.bracketed_size
    tokens = sentences.weights * sentences.lengths
    in_a_pass = tokens[batches.rows].sum() + (drawn_apart * tokens[batches.bracketed_rows].mean() if drawn_apart else 0)
    batches.sentences = replace(sentences, weights=sentences.weights * (corpus.weights @ corpus.lengths / in_a_pass))
