"""Parsing with a list of rules, which any model can fall back on."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from scfg_mpi.arrays import Floats, Ints, log, offsets_of, sum_by
from scfg_mpi.chart.binary import BinaryRules
from scfg_mpi.chart.decoder import Decoder, ScoredTree, TreeReader
from scfg_mpi.chart.kernel import native_arrays
from scfg_mpi.chart.rules import RuleKernel
from scfg_mpi.chart.spans import SpanPosteriors, UnaryChains
from scfg_mpi.chart.tables import ForestTables
from scfg_mpi.corpus.batch import Batch
from scfg_mpi.grammar.empty import NonEmpty
from scfg_mpi.grammar.equations import expected_uses
from scfg_mpi.grammar.rule_list import RuleList

HIDDEN = -1
Result = TypeVar("Result")


class RuleDecoder(Decoder):
    """Trees and posteriors have the user's labels: the symbols that long rules were divided by never show.

    `threshold` is a beam. In each cell, the symbols that are so far below the best one are dropped.
    """

    def __init__(self, grammar: RuleList, threshold: float = 0) -> None:
        self.rules, self.threshold = grammar.binary_rules(), threshold
        names = list(grammar.labels or grammar.symbols)
        names[0] = names[0] or grammar.symbols[0]
        self.labels = tuple(dict.fromkeys(filter(None, names)))
        numbers = {label: number for number, label in enumerate(self.labels)}
        self.label_of = np.full(self.rules.size, HIDDEN, np.int32)  # This has the number of each symbol's label.
        self.label_of[: len(names)] = [numbers.get(name, HIDDEN) for name in names]
        self.binary_trees = bool((self.label_of[self.rules.parent[self.rules.is_binary]] != HIDDEN).all())
        self.reader = TreeReader(self.labels)

    def posteriors(self, batch: Batch) -> list[SpanPosteriors | None]:
        def decode(batch: Batch, beam: float) -> list[SpanPosteriors | None]:
            found = zip(self._summing_kernel.posteriors(batch, beam), batch.lengths.tolist(), strict=True)
            return [self._by_label(rows, length) if len(rows) else None for rows, length in found]

        return self._with_beam(decode, batch)

    def best(self, batch: Batch, count: int) -> list[list[ScoredTree]]:
        def decode(batch: Batch, beam: float) -> list[list[ScoredTree]]:
            return list(map(self.reader.trees, self._forest.best_trees(native_arrays(batch), beam, count)))

        return self._with_beam(decode, batch)

    def _with_beam(self, decode: Callable[[Batch, float], list[Result]], batch: Batch) -> list[Result]:
        """A sentence that the beam leaves with no parse is decoded again without it."""
        found = decode(batch, self.threshold)
        if self.threshold and (lost := [s for s, result in enumerate(found) if not result]):
            for s, result in zip(lost, decode(batch.take(np.array(lost)), 0), strict=True):
                found[s] = result
        return found

    def _kernel(self, form: NonEmpty) -> RuleKernel:
        return RuleKernel(form.rules, expected_uses(self.rules) if self.threshold else None)

    @cached_property
    def _summing_kernel(self) -> RuleKernel:
        return self._kernel(NonEmpty(self.rules))

    @cached_property
    def _forest(self) -> Any:
        rules, form = self.rules, NonEmpty(self.rules, best=True)
        kernel = self._kernel(form)
        listed = np.flatnonzero(~rules.is_lexical & (rules.weight > 0))
        listed = listed[np.argsort(rules.parent[listed], kind="stable")]
        places = np.full(len(rules.weight) + 1, -1, np.int32)  # The last stands for the rule -1, which is none.
        places[listed] = np.arange(len(listed))
        tables = ForestTables(
            labels=self.label_of,
            offsets=offsets_of(np.bincount(rules.parent[listed], minlength=rules.size)),
            left=rules.left[listed].astype(np.int32),
            right=rules.right[listed].astype(np.int32),
            log_weights=log(np.minimum(rules.weight[listed], 1)),
            origins=places[form.origin[kernel.order]],
            empty_sides=(form.side[kernel.order] - 1).astype(np.int32),
            log_empty=log(form.empty),
            best_empty_rules=places[form.best_rule],
        )
        return kernel.forest(tables)

    def _by_label(self, rows: Floats, length: int) -> SpanPosteriors:
        """Sum the rows of `RuleKernel.posteriors` over the symbols that have the same label."""
        (starts, ends, symbols), (expected, tops, feet) = rows[:, :3].astype(int).T, rows[:, 3:].T
        distinct, span_of = np.unique(starts * (length + 1) + ends, return_inverse=True)

        def table(labels: Ints, values: Floats) -> Floats:
            shown, width = labels[symbols] != HIDDEN, len(self.labels)
            sums = sum_by((span_of * width + labels[symbols])[shown], values[shown], len(distinct) * width)
            return sums.reshape(-1, width)

        probabilities = table(self.label_of, expected)
        # A span holds one chain of unary rules, so the count of feet is the probability that it is there at all.
        phrase = np.minimum(sum_by(span_of, feet, 0), probabilities.sum(axis=1))
        chains = UnaryChains(phrase, table(self.label_of, tops), table(self._foot_labels, feet))
        spans = np.stack(np.divmod(distinct, length + 1), axis=1)
        return SpanPosteriors(length, self.labels, spans, probabilities, chains)

    @cached_property
    def _foot_labels(self) -> Ints:
        return _labels_at_foot(self._summing_kernel.rules, self.label_of)


def _labels_at_foot(rules: BinaryRules, label_of: Ints) -> Ints:
    """Each symbol's label. A hidden one that only ever stands alone under one label, as @NN does, counts as that."""
    least, most = np.full(rules.size, rules.size), np.full(rules.size, HIDDEN)
    above = np.where(rules.is_unary, label_of[rules.parent], HIDDEN)
    for children in (rules.left, rules.right):
        np.minimum.at(least, children[children >= 0], above[children >= 0])
        np.maximum.at(most, children[children >= 0], above[children >= 0])
    return np.where((label_of == HIDDEN) & (least == most), most, label_of)
