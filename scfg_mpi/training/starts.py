"""Models for EM to start from."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from scfg_mpi.arrays import Floats
from scfg_mpi.corpus.corpus import Corpus
from scfg_mpi.errors import InputError, warn
from scfg_mpi.grammar.dense import DenseGrammar, may_emit, require_room, symbol_names
from scfg_mpi.grammar.hmm import Hmm
from scfg_mpi.grammar.model import Model
from scfg_mpi.grammar.rules import dense_arrays
from scfg_mpi.limits import require_memory

FLOOR_SHARE = 0.1  # of a symbol's probability, that the default floor spreads over its rules


def uniform_grammar(nonterminals: int, preterminals: int, terminals: tuple[str, ...]) -> DenseGrammar:
    """A symbol that may do both splits or emits with equal probability."""
    require_room(nonterminals, preterminals, len(terminals))
    size = nonterminals + preterminals
    A = np.full((nonterminals, size, size), 1 / size**2)
    B = may_emit(nonterminals, preterminals) * np.full(len(terminals), 1 / len(terminals))
    grammar = DenseGrammar(A=A, B=B, symbols=symbol_names([None] * size, nonterminals), terminals=terminals)
    return grammar.reestimated(grammar.parameters)


def uniform_hmm(states: int, terminals: tuple[str, ...]) -> Hmm:
    require_memory(96.0 * states * (states + len(terminals)), f"an HMM of {states:,} states", "use fewer --states")
    return Hmm(
        start=np.full(states, 1 / states),
        transition=np.full((states, states), 1 / (states + 1)),
        end=np.full(states, 1 / (states + 1)),
        emission=np.full((states, len(terminals)), 1 / len(terminals)),
        symbols=tuple(f"Q{state + 1}" for state in range(states)),
        terminals=terminals,
    )


def shaken(model: Model, rng: np.random.Generator) -> Model:
    """Each probability times a random factor. From a uniform model, that draws every distribution evenly."""
    parameters = model.parameters
    return model.reestimated(parameters * rng.exponential(size=len(parameters)))


def hmm_states(like: DenseGrammar, asked: int | None) -> int:
    """The states of an HMM whose normal form fits a grammar of this shape."""
    nonterminals, size = len(like.A), len(like.B)
    most = min(nonterminals - 1, size - nonterminals) if size > nonterminals else (size - 1) // 2
    if most < (asked or 1):
        cause = f"--init hmm with {asked or 1} states needs {2 * (asked or 1) + 1} symbols"
        raise InputError(cause, "raise --nonterminals (and --preterminals, to one a state), or lower --states")
    return asked or most


def floored(source: DenseGrammar, like: DenseGrammar, floor: float | None, rng: np.random.Generator) -> DenseGrammar:
    """The source's rules in a grammar of another's shape, with every absent rule raised to the floor.

    The source's preterminals go last, and its terminals come first. Symbols left over start at random.
    """
    inner, outer = len(source.A), len(source.B) - len(source.A)
    places = np.concatenate([np.arange(inner), len(like.B) - outer + np.arange(outer)])
    A, B = np.zeros_like(like.A), np.zeros_like(like.B)
    A[np.ix_(places[:inner], places, places)], B[places, : len(source.terminals)] = source.A, source.B
    weights, allowed = np.concatenate([A.ravel(), B.ravel()]), like.parameters
    least: Floats = FLOOR_SHARE * allowed if floor is None else floor * (allowed > 0)
    weights = np.where(like.totals(weights) > 0, np.maximum(weights, least), shaken(like, rng).parameters)
    return like.reestimated(weights)


def raised(
    model: Model, corpus: Corpus, floor: float, nonterminals: int | None, preterminals: int | None, seed: int
) -> DenseGrammar:
    """Dodd's start from prior knowledge: a user's grammar, made dense over its own and the corpus's terminals."""
    source = model if isinstance(model, DenseGrammar) else _dense(model, bool(preterminals))
    inner, outer = len(source.A), len(source.B) - len(source.A)
    preterminals = outer if preterminals is None else preterminals
    needed = inner if preterminals else inner + outer
    if (nonterminals or needed) < needed or 0 < preterminals < outer:
        shape = f"{inner} nonterminals and {outer} preterminals" if preterminals else f"{needed} symbols"
        raise InputError(f"--grammar has {shape} in normal form", "ask for at least as many, or leave the numbers out")
    like = uniform_grammar(
        nonterminals or needed, preterminals, (*source.terminals, *corpus.encoded(source.terminals)[1])
    )
    names = [*source.symbols[:inner], *[None] * (len(like.B) - len(source.B)), *source.symbols[inner:]]
    like = replace(like, symbols=symbol_names(names, len(like.A)))
    return floored(source, like, floor, np.random.default_rng(seed))


def _dense(model: Model, with_preterminals: bool) -> DenseGrammar:
    from scfg_mpi.grammar.normal_form import to_cnf  # SciPy is slow to import

    grammar = to_cnf(model.as_rules())
    rules = grammar.binary_rules()
    if rules.is_empty.any():
        warn("a dense grammar has no empty string, so --floor shares out its probability")
    splits = np.isin(np.arange(rules.size), [0, *rules.parent[rules.is_binary]]) | (not with_preterminals)
    grammar = grammar.with_only_rules(~rules.is_empty).reordered(np.argsort(~splits, kind="stable")).normalized()
    require_room(int(splits.sum()), int((~splits).sum()), len(grammar.terminals))
    A, B, _ = dense_arrays(replace(grammar, labels=None).binary_rules(), int(splits.sum()))
    return DenseGrammar(A=A, B=B, symbols=grammar.symbols, terminals=grammar.terminals)
