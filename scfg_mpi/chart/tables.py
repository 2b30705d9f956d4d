"""Binary rules, indexed for the rule-list kernels."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from scfg_mpi.arrays import Bools, Floats, Ints, log, offsets_of
from scfg_mpi.chart.binary import BinaryRules


class Table(NamedTuple):
    """A sparse matrix. The entries of row r are those from `offsets[r]` up to `offsets[r + 1]`."""

    offsets: Ints
    columns: Ints
    weights: Floats


class Tables(NamedTuple):
    """Rules by their children, since the inside pass goes from children up to parents."""

    hidden: Bools  # By symbol, whether it may cross a bracket.
    wide_ends: Ints  # By row of `pairs`, where the right children that can span several words end and the rest begin.
    priors: Floats  # By symbol, the log of its weight in a beam.
    pairs: Table  # By left child, the right children that some rule gives it. Each such entry is one pair.
    binary: Table  # By pair, the parents and the rules' weights.
    unary: Table  # By child, likewise.
    lexical: Table  # By terminal, likewise.
    closure: Table  # By symbol, itself and all that lead to it by unary rules, with the chains' summed weight.
    hidden_closure: Table  # The same, through hidden symbols alone.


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
    """The tables of rules that are never empty, and the rule at each of their places.

    The places are numbered through the binary table, then the unary one, and then the lexical one.
    """
    size, live = rules.size, rules.weight > 0
    binary, unary, lexical = (
        np.flatnonzero(kind & live) for kind in (rules.is_binary, rules.is_unary, rules.is_lexical)
    )
    unary = unary[np.argsort(rules.left[unary], kind="stable")]
    lexical = lexical[np.argsort(rules.terminal[lexical], kind="stable")]
    closure = _closure(rules.take(unary))
    hidden_closure = _closure(rules.take(unary[rules.hidden[rules.parent[unary]] & rules.hidden[rules.left[unary]]]))

    # A wide symbol can span several words. Any other need only be tried as the right child of a split before one word.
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
        _only_rows(hidden_closure, rules.hidden),
    )
    return tables, np.concatenate([binary, unary, lexical])


def _closure(unary: BinaryRules) -> Table:
    if not len(unary.weight):
        return Table(np.arange(unary.size + 1), np.arange(unary.size, dtype=np.int32), np.ones(unary.size))
    from scfg_mpi.chart.closure import star  # SciPy is slow to import

    closure = star(unary.matrix(unary.weight, 0)).T.tocsr()
    return Table(closure.indptr.astype(np.int64), closure.indices.astype(np.int32), closure.data)


def _only_rows(table: Table, keep: Bools) -> Table:
    """The table with its other rows made empty."""
    lengths = np.diff(table.offsets)
    kept = np.repeat(keep, lengths)
    return Table(offsets_of(lengths * keep), table.columns[kept], table.weights[kept])
