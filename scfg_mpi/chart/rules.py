"""The kernel for a list of rules, whose cost depends on the rules that apply and not on all that there could be."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from scfg_mpi.arrays import Floats
from scfg_mpi.chart import native
from scfg_mpi.chart.binary import BinaryRules
from scfg_mpi.chart.kernel import Kernel, Piece, Tally, native_arrays, rescued
from scfg_mpi.chart.reference import rule_forest
from scfg_mpi.chart.reference import rules as reference
from scfg_mpi.chart.tables import ForestTables, Table, index_rules
from scfg_mpi.corpus.batch import Batch


class RuleKernel(Kernel):
    """Inside-outside for rules that are never empty. `priors` weigh the symbols against each other in a beam."""

    def __init__(self, rules: BinaryRules, priors: Floats | None = None) -> None:
        # `order` has the rule that stands at each place in the tables, which is the order of the structural counts.
        tables, self.order = index_rules(rules, priors)
        self.rules, self.is_reference = rules, native.chosen() == native.REFERENCE
        self.implementation: Any = (
            reference.Rules(tables) if self.is_reference else native.module("sparse").Rules(*tables)
        )

    def run(self, piece: Piece, counting: bool) -> Tally:
        """Scaled probabilities are tried first, and logarithms for the sentences that they lose."""
        scaled, in_logs = (
            partial(self._tally, how) for how in (self.implementation.count, self.implementation.count_in_logs)
        )
        return rescued(scaled, in_logs, piece, counting, trust_zeros=True)

    def zeros(self) -> tuple[Floats, Floats]:
        return np.zeros(len(self.order)), np.zeros((self.rules.vocabulary, 0))

    def counts(self, structural: Floats, lexical: Floats) -> Floats:
        counts = np.zeros(len(self.rules.weight))
        counts[self.order] = structural
        return counts

    def forest(self, tables: ForestTables) -> Any:
        """An object whose `best_trees(arrays, beam, count)` gives what `TreeReader` reads, for each sentence."""
        return (rule_forest if self.is_reference else native.module("sparse")).Forest(self.implementation, *tables)

    def prefix_scorer(self, left_corners: Table) -> Callable[[Batch], tuple[Floats, Floats]]:
        """A function that gives the log-probability of each raw sentence, and of the prefix that ends at each token.

        Row X of `left_corners` sums the chains of first children from X to each symbol. This is native only.
        """
        corners = native.module("sparse").Table(left_corners, self.rules.size)

        def score(batch: Batch) -> tuple[Floats, Floats]:
            sentences, prefixes = np.empty(len(batch)), np.empty(len(batch.tokens))
            self.implementation.prefixes(corners, native_arrays(batch), sentences, prefixes)
            return sentences, prefixes

        return score

    def posteriors(self, batch: Batch, beam: float = 0) -> list[Floats]:
        """For each sentence, rows of a start, an end, a symbol, and three expected counts of that symbol there.

        The first counts the symbol anywhere in the span's chain of unary rules, the second at the top of the chain, and
        the third at its foot. A sentence with no parse has no rows.
        """
        return [rows.reshape(-1, 6) for rows in self.implementation.posteriors(native_arrays(batch), beam)]

    def columns(self) -> Callable[[int], Floats]:
        """A function that takes a sentence's words in turn, and gives for each the spans that end with it.

        They are rows of start, symbol and log inside probability.
        """
        chart = self.implementation.columns()
        return lambda word: chart.push(word).reshape(-1, 3)

    def _tally(self, method: Any, piece: Piece, counting: bool) -> Tally:
        tally = Tally(np.empty(len(piece.batch)), np.zeros(len(self.order) * counting), np.zeros((len(piece.types), 0)))
        method(native_arrays(piece.whole()), tally.log_probabilities, tally.structural if counting else None)
        return tally
