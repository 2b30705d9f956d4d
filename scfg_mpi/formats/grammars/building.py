"""Rules as they were written to a checked grammar whose weights are probabilities."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from scfg_mpi import limits
from scfg_mpi.errors import InputError, counted, quote, some, warn
from scfg_mpi.formats.grammars.spelling import WrittenGrammar, WrittenRule, number_of, unescape
from scfg_mpi.grammar.diagnostics import check_derives, nearest_symbol
from scfg_mpi.grammar.model import Terminal
from scfg_mpi.grammar.rules import RuleGrammar


def build_grammar(written: WrittenGrammar, start: str, name: str) -> RuleGrammar:
    """`name` is the file's, for messages."""
    grammar = _with_written_weights(written, start, name)
    undefined = _undefined_symbols(written, name)
    try:
        grammar = _normalized(grammar, name)
        check_derives(grammar)
    except InputError as error:
        if undefined and "derives nothing" in error.cause:
            raise InputError(
                f"{undefined.cause}, so the grammar derives nothing", undefined.remedy, undefined.place
            ) from None
        raise InputError(error.cause, error.remedy, name) from None
    if undefined:
        warn(str(undefined))
    return grammar


def _with_written_weights(written: WrittenGrammar, start: str, name: str) -> RuleGrammar:
    rules, parents = written.rules, {rule.parent for rule in written.rules}
    if start not in map(unescape, parents):
        raise InputError(f"the start symbol {quote(start)} has no rules", "name one that has, with --start", name)
    if len(parents) > limits.SYMBOLS:
        cause = f"{len(parents):,} symbols, past the limit of {limits.SYMBOLS:,}"
        raise InputError(cause, "check that words are not written as parents, or prune the grammar", name)
    terminal, is_marked = cache(lambda child: unescape(Terminal(child))), written.marks_terminals
    shapes = [
        (unescape(rule.parent), [unescape(c) if is_marked or c in parents else terminal(c) for c in rule.children])
        for rule in rules
    ]

    def weighted(values: Sequence[float]) -> RuleGrammar:
        return RuleGrammar.from_named_rules(
            ((*shape, value) for shape, value in zip(shapes, values, strict=True)), start
        )

    grammar = weighted(_weights(rules, name))
    priors = [number_of(r.pseudo_count, f"{name}:{r.line}", signed=True) if r.pseudo_count else 0 for r in rules]
    return replace(grammar, pseudo_counts=weighted(priors).probabilities) if any(priors) else grammar


def _undefined_symbols(written: WrittenGrammar, name: str) -> InputError | None:
    """What to say of symbols that have no rules, if there are any. Only marked terminals can show that."""
    if not written.marks_terminals:
        return None
    parents = {rule.parent for rule in written.rules}
    first_lines: dict[str, int] = {}
    for rule in written.rules:
        for child in rule.children:
            if child not in parents and not isinstance(child, Terminal):
                first_lines.setdefault(child, rule.line)
    if not first_lines:
        return None
    symbol, line = next(iter(first_lines.items()))
    others = f" (nor have {some(list(first_lines)[1:], len(first_lines) - 1)})" if len(first_lines) > 1 else ""
    meant = nearest_symbol(symbol, sorted(parents))
    remedy = f"did you mean {meant}?" if meant else "add its rules, or quote it if it is a word"
    return InputError(f"the symbol {symbol} has no rules{others}", remedy, f"{name}:{line}")


def _weights(rules: list[WrittenRule], name: str) -> list[float]:
    """Rules with no weight share what their parent's others leave, or else each get those others' mean."""
    with_commas = [rule for rule in rules if "," in rule.weight]
    if with_commas and all(re.fullmatch(r"[1-9]\d{0,2},\d{3}", rule.weight) for rule in with_commas):
        cause = f"the comma in the weight {with_commas[0].weight} could mark thousands or decimals"
        raise InputError(cause, "leave it out, or write a decimal point", f"{name}:{with_commas[0].line}")
    values = [number_of(rule.weight, f"{name}:{rule.line}") if rule.weight else None for rule in rules]
    given: dict[str, list[float]] = defaultdict(list)
    for rule, value in zip(rules, values, strict=True):
        if value is not None:
            given[rule.parent].append(value)
    shares = {
        parent: (1 - total) / count if (total := sum(given[parent])) < 1 - 1e-9 else total / len(given[parent])
        for parent, count in Counter(rule.parent for rule in rules if not rule.weight).items()
    }
    return [shares[rule.parent] if value is None else value for rule, value in zip(rules, values, strict=True)]


def _normalized(grammar: RuleGrammar, name: str) -> RuleGrammar:
    totals = grammar.totals(grammar.probabilities)
    if not np.isfinite(totals).all() or (grammar.pseudo_counts is not None and np.isinf(grammar.pseudo_counts).any()):
        raise InputError("the weights of a symbol add up to more than a number can hold", "scale them down")
    sums = dict(zip(grammar.shapes.parents.tolist(), totals.tolist(), strict=True))
    # Weights that were printed with six digits, as NLTK's are, may be off by half of this.
    if off := [f"{grammar.symbols[parent]} ({total:.6g})" for parent, total in sums.items() if abs(total - 1) > 1e-5]:
        symbols = counted(len(off), "symbol")
        warn(f"{name}: normalised the weights of {symbols} that did not sum to one: {some(off, len(off), 3)}")
    return grammar.normalized()
