"""A grammar to lines that another program reads."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from scfg_mpi.corpus.tokens import Tokenization
from scfg_mpi.errors import counted, some, warn
from scfg_mpi.formats.grammars.spelling import HEADER, code_of, escape
from scfg_mpi.grammar.model import quoted
from scfg_mpi.grammar.rules import RuleGrammar


class Dialect(NamedTuple):
    """How one notation is written."""

    symbol: re.Pattern[str]  # This and the next find the characters that a name cannot hold.
    terminal: re.Pattern[str]
    line: Callable[[str, str, float, str], str]  # This makes a line of parent, children, weight and pseudo-count.
    comment: str | None


def _decimal(weight: float) -> str:
    return np.format_float_positional(weight, trim="0")  # NLTK reads no exponents.


_ARROWLIKE = r"(?<=[-–—=])>|[→⟶⇒➔\uf0e0]|(?<=::)="
_JOHNSON = re.compile(rf"\s|^[#;%]|^/(?=/)|^\d|^[-+.](?=\.?\d)|{_ARROWLIKE}")  # `io` takes digits for a weight.
_EISNER = re.compile(rf"\s|#|{_ARROWLIKE}")
_PLAIN = re.compile(
    rf"""[\s|#\\]|^[;%'"‘’‚“”„«]|^/(?=/)|^[εϵ]$|^<(?=eps>$)|[(\[:](?=[-+−.,\w])|^[(\[](?=.)|(?<=\d)[)\]]$|{_ARROWLIKE}"""
)
_LISP = re.compile(r"""[\s()'`,;"#\\\[\]]|^\.$|^[-+.\d](?=[-+.\deE]*$)(?![-+]*$)|^\d$|^n(?=il$)""")
DIALECTS = {
    "nltk": Dialect(
        re.compile(r"^[^\w/]|^/(?=/)|[^\w/^<-]|^[εϵ]$"),
        re.compile(r"""[^\S\xa0]|'(?=.*")|"(?=.*')"""),
        lambda parent, children, weight, _: f"{parent} -> {children} [{_decimal(weight)}]",
        "#",
    ),
    "johnson": Dialect(
        _JOHNSON, re.compile(r"\s"), lambda p, c, weight, prior: f"{weight!r}\t{prior}{p} --> {c}", None
    ),
    "eisner": Dialect(_EISNER, _EISNER, lambda parent, children, weight, _: f"{weight!r}\t{parent}\t{children}", "#"),
    "arrows": Dialect(_PLAIN, _PLAIN, lambda parent, children, weight, _: f"{parent} -> {children} ({weight!r})", "#"),
    "edinburgh": Dialect(_LISP, _LISP, lambda parent, children, weight, _: f"({weight!r} {parent} {children})", ";"),
}


def grammar_lines(grammar: RuleGrammar, format: str, bare: bool = False) -> Iterator[str]:
    """The start symbol's rules come first. With `bare`, NLTK's rules go without weights where all are uniform."""
    if format == "edinburgh":
        grammar = _for_edinburgh(grammar)
    if format == "johnson":
        _warn_of_what_io_lacks(grammar)
    dialect, shapes = DIALECTS[format], grammar.shapes
    symbols, terminals = _written_names(grammar, format)
    wrapped = format == "eisner" and symbols[0] != "ROOT"  # Eisner's programs always start at ROOT.
    yield from _header(grammar, format, wrapped)
    if format == "nltk":
        yield f"%start {symbols[0]}"
    if wrapped:
        yield dialect.line("ROOT", symbols[0], 1.0, "")
    live = grammar.probabilities > 0
    if bare and not np.allclose(grammar.probabilities * grammar.totals(live * 1.0), live, 0, 1e-14):
        warn("the rules keep their weights, which NLTK reads with PCFG.fromstring or from a .pcfg file")
        bare = False
    priors = grammar.pseudo_counts
    if priors is not None and format != "johnson":
        warn("the pseudo-counts are left out: only Johnson's format and HDF5 hold them")
    elif priors is not None:
        live |= priors != 0
    for rule in np.flatnonzero(live)[np.argsort(shapes.parents[live], kind="stable")].tolist():
        children = " ".join(symbols[c] if c >= 0 else terminals[-1 - c] for c in shapes.right_side(rule))
        prior = f"{float(priors[rule])!r}\t" if priors is not None and priors[rule] else ""
        parent = symbols[shapes.parents[rule]]
        weight = float(grammar.probabilities[rule])
        yield f"{parent} -> {children}" if bare else dialect.line(parent, children, weight, prior)
    if format not in ("nltk", "edinburgh"):  # A symbol with no rules would be read back as a terminal.
        used = shapes.children[np.repeat(live, np.diff(shapes.offsets)) & (shapes.children >= 0)]
        for symbol in np.setdiff1d(used, shapes.parents[live]):
            yield dialect.line(symbols[symbol], f"{symbols[symbol]} {symbols[symbol]}", 1.0, "")


def _warn_of_what_io_lacks(grammar: RuleGrammar) -> None:
    """Johnson's program takes a terminal only as a rule's one child, and takes no empty rule."""
    shapes, is_live = grammar.shapes, grammar.probabilities > 0
    lengths = np.diff(shapes.offsets)
    if (np.repeat(is_live & (lengths > 1), lengths) & (shapes.children < 0)).any():
        warn("Johnson's `io` cannot use a terminal inside a longer rule; for it, convert the grammar with --cnf")
    if (is_live & (lengths == 0)).any():
        remedy = "--cnf removes them all, unless the grammar derives the empty string"
        warn(f"Johnson's `io` cannot use an empty rule; {remedy}")


def _for_edinburgh(grammar: RuleGrammar) -> RuleGrammar:
    from scfg_mpi.grammar.normal_form import to_cnf  # SciPy is slow to import.

    rules = grammar.binary_rules()
    if rules.size > len(grammar.symbols) or not (rules.is_binary | rules.is_lexical).all():
        warn("Edinburgh's format holds only Chomsky normal form, so the grammar is converted to it")
        grammar = to_cnf(grammar)
    if (empty := grammar.binary_rules().is_empty).any():
        warn("Edinburgh's format has no empty rule: it is left out, so the start symbol sums to less than one")
    return grammar.with_only_rules(~empty)


def _written_names(grammar: RuleGrammar, format: str) -> tuple[list[str], list[str]]:
    """The symbols and terminals as this notation must write them, so that no symbol is spelt like a terminal."""
    dialect = DIALECTS[format]
    terminals = [escape(terminal, dialect.terminal) for terminal in grammar.terminals]
    symbols = [escape(symbol, dialect.symbol) for symbol in grammar.symbols]
    if format == "eisner":
        terminals = [code_of("R") + "OOT" if terminal == "ROOT" else terminal for terminal in terminals]
    taken = set() if format in ("nltk", "edinburgh") else set(terminals)
    for i, symbol in enumerate(grammar.symbols):
        if symbols[i] in taken or (format == "eisner" and i and symbol == "ROOT"):
            symbols[i] = f"{code_of(symbol[0])}{escape(symbol[1:], dialect.symbol)}"
        if symbols[i] in taken:  # It began with an escape already, so the same code is written with a leading zero.
            symbols[i] = symbols[i].replace("_x", "_x0", 1)
    pairs = zip(grammar.symbols + grammar.terminals, symbols + terminals, strict=True)
    if renamed := [f"{old} as {new}" for old, new in pairs if old != new]:
        names, shown = counted(len(renamed), "name"), some(renamed, len(renamed), 3)
        warn(f"renamed {names} that this format cannot spell, in a way that reading it here undoes: {shown}")
    return symbols, [quoted(terminal) for terminal in terminals] if format == "nltk" else terminals


def _header(grammar: RuleGrammar, format: str, wrapped: bool) -> Iterator[str]:
    """A comment with what the notation has no place for. `wrapped` says that a rule for ROOT was added."""
    header: dict[str, Any] = {}
    if grammar.tokenization not in (Tokenization(), Tokenization("words")):
        header["tokenization"] = asdict(grammar.tokenization)
    if labels := {s: label for s, label in zip(grammar.symbols, grammar.labels or (), strict=False) if s != label}:
        header["labels"] = labels
    comment = DIALECTS[format].comment
    if header and not comment:
        warn(f"this format has no place for the model's {' and '.join(header)}, which every other format keeps")
    elif header or wrapped:
        yield f"{comment} {HEADER} {json.dumps(header | ({'wrapped': True} if wrapped else {}))}"
