"""What punctuation and the ends of sentences suggest about where phrases begin and end.

Likelihood alone is as content with `(of the) company` as with `of (the company)`. But `the` is hardly ever followed by
a pause, which is a punctuation mark or the end of a sentence, so it is unlikely to end a phrase. Training therefore
gives less weight to trees with such spans, and to those with a span that reaches across a mark and stops short of the
next pause. All of this is counted in the training text, and a text read backwards gets the mirror image.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scfg_mpi.arrays import Bools, Floats, sum_by
from scfg_mpi.chart import edges
from scfg_mpi.corpus.batch import Batch
from scfg_mpi.corpus.tokens import is_punctuation
from scfg_mpi.training.neural.word_vectors import with_boundaries

SMOOTHING = 5  # Every word is taken to have this many more occurrences, which meet pauses at the average rate.
STOPPING_SHORT = np.exp(-1)  # This weighs each end that is not at a pause, of a span that has a mark inside it.
STRONG, WEAK = 1.5, 0.25  # The weights of the more and the less selective end of a phrase are raised to such powers.


@dataclass(frozen=True)
class EdgePrior:
    """Each array has an entry for each terminal. The weights are at most one."""

    is_mark: Bools
    opening: Floats  # This weighs a span that begins with the word.
    closing: Floats  # This weighs a span that ends with it.

    @classmethod
    def of(cls, sentences: Batch, terminals: Sequence[str]) -> EdgePrior:
        """A word's weight is how often it has a pause on that side, over how often the average word does.

        Function words shun one end of a phrase: the last place in English, the first in Japanese. The end that words
        shun more strongly is trusted in full, and the other less, since it mostly shows what starts or ends a clause.
        """
        is_mark = np.array([is_punctuation(terminal) for terminal in terminals])
        text = with_boundaries(sentences, len(terminals))
        is_pause = np.append(is_mark, True)[text]
        places = np.flatnonzero(~is_pause)
        if not len(places):
            return cls(is_mark, *np.ones((2, len(terminals))))
        words, frequencies = text[places], np.bincount(text[places], minlength=len(terminals))

        def log_weights(pauses: Bools) -> Floats:
            expected = sum_by(words, pauses / pauses.mean(), len(terminals))
            return np.log((expected + SMOOTHING) / (frequencies + SMOOTHING)).clip(max=0)

        logs = np.array([log_weights(is_pause[places - 1]), log_weights(is_pause[places + 1])])
        selectivity = 1e-9 - logs @ frequencies
        exponents = (STRONG * (selectivity / selectivity.max()) ** 4).clip(WEAK)
        return cls(is_mark, *np.exp(exponents[:, None] * logs))

    def annotated(self, batch: Batch) -> Batch:
        """The sentences with the weights that the factored kernel obeys."""
        is_mark = self.is_mark[batch.tokens]
        after_pause, before_pause = is_mark | np.roll(is_mark, 1), is_mark | np.roll(is_mark, -1)
        after_pause[batch.offsets[:-1]] = before_pause[batch.offsets[1:] - 1] = True
        rows = np.empty((len(is_mark), len(edges.COLUMNS)), np.float32)
        rows[:, edges.IS_MARK] = is_mark
        rows[:, edges.OPENING], rows[:, edges.CLOSING] = self.opening[batch.tokens], self.closing[batch.tokens]
        rows[:, edges.OPENING_AROUND_MARK] = rows[:, edges.OPENING] * np.where(after_pause, 1, STOPPING_SHORT)
        rows[:, edges.CLOSING_AROUND_MARK] = rows[:, edges.CLOSING] * np.where(before_pause, 1, STOPPING_SHORT)
        return batch.annotated(edges.EDGES, rows, batch.offsets)
