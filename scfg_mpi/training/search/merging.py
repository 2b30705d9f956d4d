"""Splitting and merging the symbols of a dense grammar."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from scfg_mpi.arrays import Floats, Ints
from scfg_mpi.grammar.dense import DenseGrammar, may_emit, symbol_names

Shape = tuple[int, int]  # These are the numbers of nonterminals and of preterminals.
SMOOTHING = 0.05  # Random rules get this weight beside a symbol's own.
TRACE = 1e-6  # This weight keeps every rule alive.


def shape_of(grammar: DenseGrammar) -> Shape:
    return len(grammar.A), len(grammar.B) - len(grammar.A)


def cheapest_merges(
    grammar: DenseGrammar, counts: Floats, shape: Shape, named: Collection[str]
) -> list[tuple[int, int]]:
    """Pairs (kept, removed) of like symbols, of a kind that there are more of than `shape`, the cheapest first.

    The cost is the log-likelihood that the expected counts lose when two symbols pool their rules, less what
    they gain as children. Symbols that do the same job cost nothing, and so does one that is never used.
    """
    A, B = grammar.unflatten(counts)
    N, S = len(A), len(B)
    rows = np.hstack([np.pad(A.reshape(N, -1), ((0, S - N), (0, 0))), B])
    as_child = np.hstack([A.transpose(1, 0, 2).reshape(S, -1), A.transpose(2, 0, 1).reshape(S, -1)])
    costs = _pooling_gain(rows.sum(axis=1, keepdims=True)) - _pooling_gain(rows) - _pooling_gain(as_child)
    kinds = [range(N)] * (shape[0] < N) + [range(N, S)] * (shape[1] < S - N)
    pairs = [
        (a, b) if grammar.symbols[b] not in named else (b, a) for kind in kinds for a in kind for b in kind if a < b
    ]
    return sorted(((a, b) for a, b in pairs if b and grammar.symbols[b] not in named), key=lambda pair: costs[pair])


def merged(grammar: DenseGrammar, counts: Floats, kept: int, removed: int, named: Collection[str]) -> DenseGrammar:
    """The grammar that the counts give when one symbol's are added to another's."""
    A, B = grammar.unflatten(counts + TRACE * grammar.parameters)
    S, N = len(B), len(A) - (removed < len(A))
    fold = np.eye(S)
    fold[kept] += fold[removed]
    fold = np.delete(fold, removed, axis=0)
    A = np.tensordot(fold[:N, : len(A)], fold @ A @ fold.T, 1)
    return _resized(grammar, np.delete(np.arange(S), removed), A, fold @ B, named)


def split(grammar: DenseGrammar, rng: np.random.Generator, named: Collection[str]) -> DenseGrammar:
    """Each symbol gets a twin, which shares its uses. Noise lets them part, and revives rules that have died."""
    origins, N = _doubled_symbols(grammar), 2 * len(grammar.A)
    A = grammar.A[np.ix_(origins[:N], origins, origins)] / 4 + SMOOTHING / len(origins) ** 2
    B = (grammar.B[origins] + SMOOTHING * grammar.B.mean(axis=0)) * may_emit(N, len(origins) - N)
    return _resized(grammar, origins, A * rng.exponential(size=A.shape), B * rng.exponential(size=B.shape), named)


def regrown(grammar: DenseGrammar, rng: np.random.Generator, named: Collection[str]) -> DenseGrammar:
    """A random grammar of twice the symbols."""
    N, P = shape_of(grammar)
    return _resized(grammar, _doubled_symbols(grammar), *_random(2 * N, 2 * P, len(grammar.terminals), rng), named)


def reallocated(grammar: DenseGrammar, shape: Shape, rng: np.random.Generator, named: Collection[str]) -> DenseGrammar:
    """With free symbols added until it has this shape, as in steps 3 and 4 of Lari and Young's minimisation.

    The new symbols get random rules, and the old ones some new random rules that use them.
    """
    (N, P), (old_N, old_P) = shape, shape_of(grammar)
    old = np.concatenate([np.arange(old_N), N + np.arange(old_P)])
    origins, among_old = np.full(N + P, -1), np.ix_(old[:old_N], old, old)
    origins[old] = np.arange(len(old))
    A, B = _random(N, P, len(grammar.terminals), rng)
    A[:old_N] *= 0.3
    A[among_old] = SMOOTHING * A[among_old] + grammar.A
    B[old] = SMOOTHING * B[old] + grammar.B
    return _resized(grammar, origins, A, B, named)


def with_trace_of_every_rule(grammar: DenseGrammar) -> DenseGrammar:
    """The grammar with no impossible sentence, whatever part of a corpus it was trained on."""
    A = grammar.A + TRACE / grammar.A[0].size
    grammar = replace(grammar, A=A, B=grammar.B + TRACE / grammar.B.shape[1] * may_emit(*shape_of(grammar)))
    return grammar.reestimated(grammar.parameters)


def _doubled_symbols(grammar: DenseGrammar) -> Ints:
    """Every nonterminal, and again; then every preterminal, and again."""
    return np.concatenate([np.tile(kind, 2) for kind in np.split(np.arange(len(grammar.B)), [len(grammar.A)])])


def _random(N: int, P: int, V: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    return rng.exponential(size=(N, N + P, N + P)) / (N + P) ** 2, rng.exponential(size=(N + P, V)) / V * may_emit(N, P)


def _resized(grammar: DenseGrammar, origins: Ints, A: Floats, B: Floats, named: Collection[str]) -> DenseGrammar:
    """A grammar from weights, whose symbols are copies of `origins`, or new where that is -1.

    The start and the named symbols keep their names, in the first of their copies.
    """
    names: list[str | None] = []
    for origin in origins.tolist():
        name = grammar.symbols[origin]
        names.append(name if origin >= 0 and (name in named or origin == 0) and name not in names else None)
    resized = replace(grammar, A=A, B=B, symbols=symbol_names(names, len(A)))
    return with_trace_of_every_rule(resized.reestimated(resized.parameters))


def _pooling_gain(rows: Floats) -> Floats:
    """For each two rows, how much the sum of x log x grows when they are added."""

    def x_log_x(x: Floats) -> Floats:
        return (x * np.log(np.maximum(x, 1e-300))).sum(axis=-1)

    rows = rows[:, rows.max(axis=0) > 1e-6]
    alone = x_log_x(rows)
    return np.array([x_log_x(row + rows) for row in rows]) - alone - alone[:, None]
