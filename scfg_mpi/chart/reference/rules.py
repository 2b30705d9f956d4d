"""Inside, outside and Viterbi for a list of rules, in logs: the readable twin of the native `Rules`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from scfg_mpi.arrays import Floats, Ints, log, rows_of
from scfg_mpi.chart.tables import Table, Tables
from scfg_mpi.corpus.batch import Batch, crossing

Entries = tuple[Ints, Ints, Floats]
"""The row, the column and the log weight of each entry of a table."""


def _entries(table: Table) -> Entries:
    return rows_of(table.offsets), table.columns, log(table.weights)


class Rules:
    def __init__(self, tables: Tables) -> None:
        self.hidden, self.priors = tables.hidden, tables.priors
        pair, self.parent, self.weight = _entries(tables.binary)
        self.left, self.right = rows_of(tables.pairs.offsets)[pair], tables.pairs.columns[pair]
        self.unary, self.lexical = _entries(tables.unary), _entries(tables.lexical)
        self.closures = _entries(tables.closure), _entries(tables.hidden_closure)

    def count(self, arrays: tuple[Any, ...], log_probabilities: Floats, counts: Floats | None) -> None:
        batch = Batch.bracketed(*arrays)
        for s, chart in enumerate(self.charts(batch, np.logaddexp, 0)):
            log_probabilities[s] = chart.total
            if counts is not None and chart.total > -np.inf:
                counts += batch.weights[s] * chart.outside()[0]

    count_in_logs = count

    def posteriors(self, arrays: tuple[Any, ...], beam: float) -> list[Floats]:
        charts = self.charts(Batch.bracketed(*arrays), np.logaddexp, beam)
        return [chart.outside()[1] if chart.total > -np.inf else np.zeros(0) for chart in charts]

    def columns(self) -> Chart:
        return Chart(self, np.logaddexp, np.zeros((0, 2), int))

    def charts(self, batch: Batch, plus: np.ufunc, beam: float) -> Iterator[Chart]:
        for s in range(len(batch)):
            tokens, brackets = batch.sentence(s)
            chart = Chart(self, plus, brackets)
            for t, word in enumerate(tokens):
                chart.push(word, beam if t + 1 < len(tokens) else 0)
            yield chart


class Chart:
    """The chart of one sentence. `plus` adds log-probabilities: `logaddexp` for sums, or `maximum` for Viterbi.

    `inside[s, t]` has each symbol's inside probability for the tokens from s up to t. `before_unary[s, t]` leaves out
    the derivations that begin with a unary rule.
    """

    def __init__(self, rules: Rules, plus: np.ufunc, brackets: Ints) -> None:
        self.rules, self.plus, self.brackets = rules, plus, brackets
        self.words: list[int] = []
        self.before_unary: dict[tuple[int, int], Floats] = {}
        self.inside: dict[tuple[int, int], Floats] = {}
        self.best_unary: dict[tuple[int, int, int], int] = {}

    @property
    def total(self) -> float:
        return float(self.inside[0, len(self.words)][0])

    def push(self, word: int, beam: float = 0) -> Floats:
        """Add a word, and fill the cells that end with it. The result is what `RuleKernel.columns` describes."""
        rules, rows = self.rules, []
        self.words.append(word)
        t = len(self.words)
        for s in reversed(range(t)):
            if s == t - 1:
                before_unary = self._sum_by_symbol(rules.lexical[1], self._emissions(s))
            else:
                before_unary = self._sum_by_symbol(rules.parent, self.plus.reduce(self._binary_scores(s, t), axis=0))
                before_unary[self._forbidden(s, t)] = -np.inf
                before_unary[before_unary + rules.priors < (before_unary + rules.priors).max() + log(beam)] = -np.inf
            child, parent, weight = rules.closures[bool(self._forbidden(s, t).any())]
            self.before_unary[s, t] = before_unary
            self.inside[s, t] = (
                self._best_with_unary(s, t)
                if self.plus is np.maximum
                else self._sum_by_symbol(parent, before_unary[child] + weight)
            )
            rows += [(s, symbol, value) for symbol, value in enumerate(self.inside[s, t]) if value > -np.inf]
        return np.array(rows, float).ravel()

    def outside(self) -> tuple[Floats, Floats]:
        """The expected count of each rule, and the rows of `RuleKernel.posteriors`.

        `top` has the outside probabilities at the top of each span's chain of unary rules, and `anywhere` those at any
        place in the chain.
        """
        rules, T, rows = self.rules, len(self.words), []
        binary, unary, lexical = (np.zeros(len(kind)) for kind in (rules.weight, rules.unary[0], rules.lexical[0]))
        top = {span: np.full(len(rules.hidden), -np.inf) for span in self.inside}
        top[0, T][0] = -self.total
        for s, t in reversed(self.inside):
            inside, before_unary = self.inside[s, t], self.before_unary[s, t]
            child, parent, weight = rules.closures[bool(self._forbidden(s, t).any())]
            anywhere = self._sum_by_symbol(child, top[s, t][parent] + weight)
            unary += np.exp(anywhere[rules.unary[1]] + rules.unary[2] + inside[rules.unary[0]])
            found = np.exp([anywhere + inside, top[s, t] + inside, anywhere + before_unary])
            rows += [(s, t, symbol, *found[:, symbol]) for symbol in np.flatnonzero(found[0] > 1e-10)]
            foot = np.where(before_unary > -np.inf, anywhere, -np.inf)
            if t - s == 1:
                lexical += np.exp(foot[rules.lexical[1]] + self._emissions(s))
            for m in range(s + 1, t):
                left, right, above = (
                    self.inside[s, m][rules.left],
                    self.inside[m, t][rules.right],
                    foot[rules.parent] + rules.weight,
                )
                binary += np.exp(above + left + right)
                np.logaddexp.at(top[s, m], rules.left, above + right)
                np.logaddexp.at(top[m, t], rules.right, above + left)
        return np.concatenate([binary, unary, lexical]), np.array(rows, float).ravel()

    def _sum_by_symbol(self, symbols: Ints, values: Floats) -> Floats:
        sums = np.full(len(self.rules.hidden), -np.inf)
        self.plus.at(sums, symbols, values)
        return sums

    def _emissions(self, s: int) -> Floats:
        return np.where(self.rules.lexical[0] == self.words[s], self.rules.lexical[2], -np.inf)

    def _binary_scores(self, s: int, t: int) -> Floats:
        """What each binary rule gives the span, by split point and rule."""
        rules = self.rules
        return (
            np.array([self.inside[s, m][rules.left] + self.inside[m, t][rules.right] for m in range(s + 1, t)])
            + rules.weight
        )

    def _forbidden(self, s: int, t: int) -> Any:
        """By symbol, whether it may not stand over the span. Only hidden symbols may cross a bracket."""
        return ~self.rules.hidden & bool(crossing(np.array([s, t]), self.brackets)[0])

    def _best_with_unary(self, s: int, t: int) -> Floats:
        """The span's best scores, by applying unary rules until none improves any symbol."""
        child, parent, weight = self.rules.unary
        best, forbidden = self.before_unary[s, t].copy(), self._forbidden(s, t)
        while len(better := np.flatnonzero((best[child] + weight > best[parent]) & ~forbidden[parent])):
            for rule in better:
                if best[child[rule]] + weight[rule] > best[parent[rule]]:
                    best[parent[rule]] = best[child[rule]] + weight[rule]
                    self.best_unary[s, t, parent[rule]] = int(rule)
        return best
