"""Binary rules, indexed for the rule-list kernels."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from scfg_mpi.arrays import Bools, Floats, Ints, log, offsets_of
from scfg_mpi.chart.binary import BinaryRules


class Table(NamedTuple):
    """A sparse matrix by rows."""

    offsets: Ints
    columns: Ints
    weights: Floats


class Tables(NamedTuple):
    hidden: Bools
    wide_ends: Ints  # where each row of `pairs` turns to right children that only ever span one word
    priors: Floats  # the log of each symbol's weight in a beam
    pairs: Table  # left child -> right child
    binary: Table  # pair -> parent
    unary: Table  # child -> parent
    lexical: Table  # terminal -> parent
    closure: Table  # symbol -> all above it by none or more unary rules
    hidden_closure: Table  # the same through hidden symbols alone


class ForestTables(NamedTuple):
    """The rules as they were before the empty ones were taken out, by parent, for tracing derivations.

    Lexical rules are not listed. Wherever there is no such thing, the number is -1.
    """

    labels: Ints  # By symbol, the number of its label, unless it is hidden.
    offsets: Ints  # By symbol, where its rules begin in the next three arrays.
    left: Ints
    right: Ints
    log_weights: Floats
    origins: Ints  # By place in `Tables`, the listed rule that the rule there was made from.
    empty_sides: Ints  # By place, 0 if that rule's left child was taken to derive nothing, and 1 if its right was.
    log_empty: Floats  # By symbol, the log-probability of its best derivation of nothing.
    best_empty_rules: Ints  # By symbol, the listed rule with which that derivation begins.


def index_rules(rules: BinaryRules, priors: Floats | None = None) -> tuple[Tables, Ints]:
    """The tables of rules that are never empty, and the rule at each of their places: binary, unary, lexical."""
    size, live = rules.size, rules.weight > 0
    binary, unary, lexical = (
        np.flatnonzero(kind & live) for kind in (rules.is_binary, rules.is_unary, rules.is_lexical)
    )
    unary = unary[np.argsort(rules.left[unary], kind="stable")]
    lexical = lexical[np.argsort(rules.terminal[lexical], kind="stable")]
    closure = _closure(rules.take(unary))
    hidden_closure = _closure(rules.take(unary[rules.hidden[rules.parent[unary]] & rules.hidden[rules.left[unary]]]))

    wide = np.zeros(size, bool)
    wide[rules.parent[binary]] = True
    wide[closure.columns[np.repeat(wide, np.diff(closure.offsets))]] = True
    keys = (2 * rules.left[binary].astype(np.int64) + ~wide[rules.right[binary]]) * size + rules.right[binary]
    binary = binary[np.argsort(keys, kind="stable")]
    pairs, per_pair = np.unique(keys, return_counts=True)
    ends = np.searchsorted(pairs, np.arange(2 * size + 1) * size)

    def table(which: Ints, per_row: Ints) -> Table:
        return Table(offsets_of(per_row), rules.parent[which].astype(np.int32), np.minimum(rules.weight[which], 1))

    tables = Tables(
        rules.hidden,
        ends[1::2].copy(),
        np.zeros(size) if priors is None else log(np.maximum(priors, 1e-300)),
        Table(ends[::2].copy(), (pairs % size).astype(np.int32), np.ones(len(pairs))),
        table(binary, per_pair),
        table(unary, np.bincount(rules.left[unary], minlength=size)),
        table(lexical, np.bincount(rules.terminal[lexical], minlength=rules.vocabulary)),
        closure,
        _rows(hidden_closure, rules.hidden),
    )
    return tables, np.concatenate([binary, unary, lexical])


def _closure(unary: BinaryRules) -> Table:
    if not len(unary.weight):
        return Table(np.arange(unary.size + 1), np.arange(unary.size, dtype=np.int32), np.ones(unary.size))
    from scfg_mpi.chart.closure import star  # SciPy is slow to import

    closure = star(unary.matrix(unary.weight, 0)).T.tocsr()
    return Table(closure.indptr.astype(np.int64), closure.indices.astype(np.int32), closure.data)


def _rows(table: Table, keep: Bools) -> Table:
    lengths = np.diff(table.offsets)
    kept = np.repeat(keep, lengths)
    return Table(offsets_of(lengths * keep), table.columns[kept], table.weights[kept])
