"""Prefix probabilities, a word at a time (Jelinek and Lafferty 1991)."""

from __future__ import annotations

import math
import unicodedata
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from scfg_mpi.arrays import Floats, log, sum_by
from scfg_mpi.chart.closure import star
from scfg_mpi.chart.rules import RuleKernel
from scfg_mpi.errors import InputError, quote
from scfg_mpi.grammar.model import Model
from scfg_mpi.language.proper import proper, with_marks


class Prefix:
    """The beginning of a sentence, which grows by `push`.

    For each position it keeps the probability of the words before it, with each symbol beginning there.
    Those and one new column of the inside chart give the next position's, so no word is handled twice.
    """

    def __init__(self, model: Model) -> None:
        rules, self._empty = proper(model, "prefix probabilities", finite=False)
        self._model, self._kernel = model, RuleKernel(rules)
        self._index = {word: number for number, word in enumerate(model.terminals)}
        self._binary, lexical = rules.take(rules.is_binary), rules.take(rules.is_lexical)
        self._left_corners = star(rules.matrix(rules.weight, 0)).T.tocsr()
        self._emissions = csr_array(
            (lexical.weight, (lexical.terminal, lexical.parent)), (rules.vocabulary, rules.size)
        )
        self.reset()

    def reset(self) -> None:
        """Begin another sentence."""
        self._add_column = self._kernel.columns()
        # For each position, these are the forward probabilities by symbol, and the log of the factor that they lack.
        self._forward = [self._left_corners @ np.eye(1, self._binary.size)[0]]
        self._scales = [math.log1p(-self._empty)]
        self._log_complete = float(log(self._empty))
        self.words: list[str] = []
        self.log_probability = 0.0  # This is for a sentence to begin with these words.

    @property
    def end_log_probability(self) -> float:
        """The log-probability that the sentence ends here, given its words so far."""
        return min(self._log_complete - self.log_probability, 0.0)

    def push(self, word: str) -> float:
        """Add a token, and return its log-probability given those before. A refusal of one changes nothing."""
        tokenization, word = self._model.tokenization, unicodedata.normalize("NFC", word).replace(" ", "\xa0")
        number = tokenization.lookup(word.lower() if tokenization.lowercase else word, self._index)
        if (gain := self.push_number(number)) == -math.inf:
            after = f"cannot follow {quote(' '.join(self.words[-6:]))}" if self.words else "cannot begin a sentence"
            cause = f"word {len(self.words) + 1}, {quote(word)}, {'is not in the grammar' if number < 0 else after}"
            raise InputError(cause, "`scfg next` with the words before it lists those that can come")
        self.words.append(word)
        return gain

    def next(self) -> dict[str, float]:
        """The probability of each token that can come next, `</s>` included, the likeliest first."""
        logs = log(self._emissions @ self._forward[-1]) + self._scales[-1] - self.log_probability
        shares = np.exp(np.append(logs, [-np.inf, self.end_log_probability]).clip(max=0))
        order = np.argsort(-shares, kind="stable")[: np.count_nonzero(shares)]
        return dict(zip(self._names[order].tolist(), shares[order].tolist(), strict=True))

    @cached_property
    def _names(self) -> NDArray[np.object_]:
        return np.array(with_marks(self._model.terminals), object)

    def push_number(self, terminal: int) -> float:
        """`push` by a terminal's number, with minus infinity in place of a refusal."""
        if terminal < 0:
            return -math.inf
        row, rules = slice(*self._emissions.indptr[terminal : terminal + 2]), self._binary
        total = (
            float(log(self._emissions.data[row] @ self._forward[-1][self._emissions.indices[row]])) + self._scales[-1]
        )
        if total == -math.inf:
            return total
        cells = self._add_column(terminal)
        starts, symbols = cells[:, :2].astype(int).T
        whole = cells[(starts == 0) & (symbols == 0), 2]
        self._log_complete = float(whole[0]) + self._scales[0] if len(whole) else -math.inf
        forward = np.array(self._forward)
        logs = np.where(forward[starts, symbols] > 0, cells[:, 2] + np.array(self._scales)[starts], -np.inf)
        inside = np.zeros_like(forward)
        inside[starts, symbols] = np.exp(logs - logs.max())
        # Each rule needs the probability that its parent began somewhere and its left child ends here. When the rules
        # are many, it is quicker to compute that for every pair of symbols.
        if rules.size**2 < 20 * len(rules.weight):
            begun = (forward.T @ inside)[rules.parent, rules.left]
        else:
            rules = rules.take(np.flatnonzero(inside.max(axis=0)[rules.left] * (forward.max(axis=0) > 0)[rules.parent]))
            begun = np.einsum("rs,rs->r", forward.T.copy()[rules.parent], inside.T.copy()[rules.left])
        self._append(self._left_corners @ sum_by(rules.right, begun * rules.weight, rules.size), logs.max())
        gain, self.log_probability = min(total - self.log_probability, 0.0), total
        return gain

    def _append(self, forward: Floats, scale: float) -> None:
        most = forward.max() or 1.0
        self._forward.append(forward / most)
        self._scales.append(scale + math.log(most))
