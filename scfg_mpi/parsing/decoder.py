"""The best tree for each sentence, as steps without words."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from scfg_mpi.arrays import Ints
from scfg_mpi.chart.rules import RuleKernel
from scfg_mpi.corpus.batch import Batch
from scfg_mpi.grammar.empty import NonEmpty
from scfg_mpi.grammar.equations import expected_uses
from scfg_mpi.grammar.model import Model
from scfg_mpi.parsing.mbr import BracketChooser

DECODERS = ("viterbi", "mbr")
Steps = list[str | None]
"""A tree in preorder: a label opens a phrase, "" closes one, and None stands for the next word."""


class Decoder:
    def __init__(self, model: Model, method: str, threshold: float) -> None:
        grammar = model.as_rules()
        self.rules, self.method, self.threshold = grammar.binary_rules(), method, threshold
        self.form = NonEmpty(self.rules, best=method == "viterbi")
        self.kernel = RuleKernel(self.form.rules, expected_uses(self.rules) if threshold else None)
        self.labels = [*(grammar.labels or grammar.symbols), *[""] * (self.rules.size - len(grammar.symbols))]
        self.labels[0] = self.labels[0] or grammar.symbols[0]
        self.chooser = BracketChooser(self.form.rules, self.labels)

    def decode(self, batch: Batch) -> list[Steps | None]:
        """None for a sentence with no parse. One that the beam loses is tried again without it."""
        found = self._decode(batch, self.threshold)
        if self.threshold and (lost := [s for s, steps in enumerate(found) if steps is None]):
            for s, steps in zip(lost, self._decode(batch.take(np.array(lost)), 0), strict=True):
                found[s] = steps
        return found

    def _decode(self, batch: Batch, beam: float) -> list[Steps | None]:
        if self.method == "viterbi":
            return [list(self._steps(rules)) if len(rules) else None for rules in self.kernel.derivations(batch, beam)]
        return [self.chooser.steps(rows) if len(rows) else None for rows in self.kernel.posteriors(batch, beam)]

    def _steps(self, derivation: Ints) -> Iterator[str | None]:
        """The derivation in the user's rules: hidden symbols spliced out, and empty children put back."""
        rules, origins = self.rules, self.form.origin[derivation]
        taken = zip(
            rules.left[origins].tolist(),
            rules.right[origins].tolist(),
            self.form.side[derivation].tolist(),
            strict=True,
        )
        stack: list[tuple[int, bool] | None] = [(0, False)]  # (symbol, whether it derives nothing), or a phrase's end
        while stack:
            if (node := stack.pop()) is None:
                yield ""
                continue
            symbol, empty = node
            if label := self.labels[symbol]:
                yield label
                stack.append(None)
            if empty:
                rule = self.form.best_rule[symbol]
                left, right, side = rules.left[rule], rules.right[rule], 3
            else:
                left, right, side = next(taken)
                if left < 0:
                    yield None
            stack += [(child, bool(side & bit)) for child, bit in ((right, 2), (left, 1)) if child >= 0]
