"""Inside, outside and Viterbi for a list of rules, in logs, with the methods of the native `Rules`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from scfg_mpi.arrays import Floats, Ints, log, rows_of
from scfg_mpi.chart.tables import Table, Tables
from scfg_mpi.corpus.batch import Batch, crossing

Entries = tuple[Ints, Ints, Floats]  # row, column, log weight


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
        for s, chart in enumerate(self._charts(batch, np.logaddexp, 0)):
            log_probabilities[s] = chart.total
            if counts is not None and chart.total > -np.inf:
                counts += batch.weights[s] * chart.outside()[0]

    count_in_logs = count

    def derivations(self, arrays: tuple[Any, ...], beam: float) -> list[Ints]:
        return [
            np.array(list(chart.derivation()), np.int32)
            for chart in self._charts(Batch.bracketed(*arrays), np.maximum, beam)
        ]

    def posteriors(self, arrays: tuple[Any, ...], beam: float) -> list[Floats]:
        charts = self._charts(Batch.bracketed(*arrays), np.logaddexp, beam)
        return [chart.outside()[1] if chart.total > -np.inf else np.zeros(0) for chart in charts]

    def columns(self) -> Chart:
        return Chart(self, np.logaddexp, np.zeros((0, 2), int))

    def _charts(self, batch: Batch, plus: np.ufunc, beam: float) -> Iterator[Chart]:
        for s in range(len(batch)):
            tokens, brackets = batch.sentence(s)
            chart = Chart(self, plus, brackets)
            for t, word in enumerate(tokens):
                chart.push(word, beam if t + 1 < len(tokens) else 0)
            yield chart


class Chart:
    """`below[s, t]` holds the inside probabilities of tokens s..t-1 before unary rules, `inside[s, t]` after."""

    def __init__(self, rules: Rules, plus: np.ufunc, brackets: Ints) -> None:
        self.g, self.plus, self.brackets = rules, plus, brackets
        self.words: list[int] = []
        self.below: dict[tuple[int, int], Floats] = {}
        self.inside: dict[tuple[int, int], Floats] = {}
        self.best_unary: dict[tuple[int, int, int], int] = {}

    @property
    def total(self) -> float:
        return float(self.inside[0, len(self.words)][0])

    def push(self, word: int, beam: float = 0) -> Floats:
        g, rows = self.g, []
        self.words.append(word)
        t = len(self.words)
        for s in reversed(range(t)):
            if s == t - 1:
                below = self._gather(g.lexical[1], self._emissions(s))
            else:
                below = self._gather(g.parent, self.plus.reduce(self._splits(s, t), axis=0))
                below[self._barred(s, t)] = -np.inf
                below[below + g.priors < (below + g.priors).max() + log(beam)] = -np.inf
            child, parent, weight = g.closures[bool(self._barred(s, t).any())]
            self.below[s, t] = below
            self.inside[s, t] = (
                self._relax(s, t) if self.plus is np.maximum else self._gather(parent, below[child] + weight)
            )
            rows += [(s, symbol, value) for symbol, value in enumerate(self.inside[s, t]) if value > -np.inf]
        return np.array(rows, float).ravel()

    def outside(self) -> tuple[Floats, Floats]:
        """The expected count of each rule, and the rows of `RuleKernel.posteriors`."""
        g, T, rows = self.g, len(self.words), []
        binary, unary, lexical = (np.zeros(len(rules)) for rules in (g.weight, g.unary[0], g.lexical[0]))
        top = {span: np.full(len(g.hidden), -np.inf) for span in self.inside}
        top[0, T][0] = -self.total
        for s, t in reversed(self.inside):
            inside, below = self.inside[s, t], self.below[s, t]
            child, parent, weight = g.closures[bool(self._barred(s, t).any())]
            anywhere = self._gather(child, top[s, t][parent] + weight)
            unary += np.exp(anywhere[g.unary[1]] + g.unary[2] + inside[g.unary[0]])
            found = np.exp([anywhere + inside, top[s, t] + inside, anywhere + below])
            rows += [(s, t, symbol, *found[:, symbol]) for symbol in np.flatnonzero(found[0] > 1e-10)]
            foot = np.where(below > -np.inf, anywhere, -np.inf)
            if t - s == 1:
                lexical += np.exp(foot[g.lexical[1]] + self._emissions(s))
            for m in range(s + 1, t):
                left, right, above = self.inside[s, m][g.left], self.inside[m, t][g.right], foot[g.parent] + g.weight
                binary += np.exp(above + left + right)
                np.logaddexp.at(top[s, m], g.left, above + right)
                np.logaddexp.at(top[m, t], g.right, above + left)
        return np.concatenate([binary, unary, lexical]), np.array(rows, float).ravel()

    def derivation(self) -> Iterator[int]:
        g = self.g
        stack = [(0, len(self.words), 0)] if self.total > -np.inf else []
        while stack:
            s, t, symbol = node = stack.pop()
            if node in self.best_unary:
                yield len(g.weight) + self.best_unary[node]
                stack.append((s, t, g.unary[0][self.best_unary[node]]))
            elif t - s == 1:
                scores = np.where(g.lexical[1] == symbol, self._emissions(s), -np.inf)
                yield len(g.weight) + len(g.unary[0]) + int(scores.argmax())
            else:
                scores = np.where(g.parent == symbol, self._splits(s, t), -np.inf)
                split, rule = divmod(int(scores.argmax()), len(g.weight))
                yield rule
                stack += [(s + split + 1, t, g.right[rule]), (s, s + split + 1, g.left[rule])]

    def _gather(self, symbols: Ints, values: Floats) -> Floats:
        sums = np.full(len(self.g.hidden), -np.inf)
        self.plus.at(sums, symbols, values)
        return sums

    def _emissions(self, s: int) -> Floats:
        return np.where(self.g.lexical[0] == self.words[s], self.g.lexical[2], -np.inf)

    def _splits(self, s: int, t: int) -> Floats:
        g = self.g
        return np.array([self.inside[s, m][g.left] + self.inside[m, t][g.right] for m in range(s + 1, t)]) + g.weight

    def _barred(self, s: int, t: int) -> Any:
        """Only hidden symbols may cross a bracket."""
        return ~self.g.hidden & bool(crossing(np.array([s, t]), self.brackets)[0])

    def _relax(self, s: int, t: int) -> Floats:
        (child, parent, weight), best, barred = self.g.unary, self.below[s, t].copy(), self._barred(s, t)
        while len(better := np.flatnonzero((best[child] + weight > best[parent]) & ~barred[parent])):
            for rule in better:
                if best[child[rule]] + weight[rule] > best[parent[rule]]:
                    best[parent[rule]] = best[child[rule]] + weight[rule]
                    self.best_unary[s, t, parent[rule]] = int(rule)
        return best
