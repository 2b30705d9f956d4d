"""Lines of a grammar file to a normalised grammar."""

from __future__ import annotations

import json
import re
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from scfg_mpi import limits
from scfg_mpi.corpus.tokens import Tokenization
from scfg_mpi.errors import InputError, counted, quote, some, warn
from scfg_mpi.formats.grammars.arrows import ARROW, RULE, Row, arrow_rules
from scfg_mpi.formats.grammars.columns import edinburgh_rules, eisner_rules, johnson_rules
from scfg_mpi.formats.grammars.spelling import HEADER, NUMBER, WrittenRule, is_number, unescape
from scfg_mpi.formats.lines import Lines
from scfg_mpi.grammar.diagnostics import check_derives
from scfg_mpi.grammar.model import Terminal
from scfg_mpi.grammar.rules import RuleGrammar

EXTENSIONS = {
    ".pcfg": "nltk",
    ".cfg": "nltk",
    ".lt": "johnson",
    ".gr": "eisner",
    ".scfg": "edinburgh",
    ".txt": "arrows",
}
ROOT_NAMES = ("ROOT", "TOP", "START", "S1", "S")


def read_grammar(lines: Lines, name: str, extension: str, start: str | None = None) -> RuleGrammar:
    rows, header, declared = _sift(lines, name)
    format = _detect(rows[0][1], EXTENSIONS.get(extension))
    if format == "johnson" or format == "eisner":
        written, quoted = list((johnson_rules if format == "johnson" else eisner_rules)(rows, name)), False
    elif format == "edinburgh":
        written, quoted = list(edinburgh_rules(rows, name)), True
    else:
        written, quoted = arrow_rules(rows, name, nltk=format == "nltk")
    if not written:
        raise _no_rules(name)
    if header.get("wrapped"):  # the ROOT rule that Eisner's programs need
        written = written[1:] or written
        declared = written[0].parent
    parents = {rule.parent for rule in written}
    if len(parents) > limits.SYMBOLS:
        raise InputError(
            f"{len(parents):,} symbols, past the limit of {limits.SYMBOLS:,}", "use a smaller grammar", name
        )
    start = start or (declared and unescape(declared)) or _guess_start(written, format, name)
    if start not in map(unescape, parents):
        raise InputError(f"the start symbol {quote(start)} has no rules", "name one that has, with --start", name)

    def meant(child: str) -> str:
        return unescape(child if quoted or child in parents else Terminal(child))

    shapes = [(unescape(rule.parent), [meant(child) for child in rule.children]) for rule in written]
    grammar = RuleGrammar._of_named(((*shape, w) for shape, w in zip(shapes, _weights(written), strict=True)), start)
    if any(rule.pseudo_count for rule in written):
        extra = RuleGrammar._of_named(
            ((*shape, r.pseudo_count) for shape, r in zip(shapes, written, strict=True)), start
        )
        grammar = replace(grammar, pseudo_counts=extra.probabilities)
    try:
        grammar = _with_header(_normalized(grammar, name), header)
        check_derives(grammar)
    except InputError as error:
        raise InputError(error.cause, error.remedy, name) from None
    return grammar


def _sift(lines: Lines, name: str) -> tuple[list[Row], dict[str, Any], str | None]:
    """The lines that hold rules, our header comment, and the %start symbol."""
    rows, header, start = [], {}, None
    for line, raw in lines:
        text = raw.strip()
        if text[1:].lstrip().startswith(HEADER):
            try:
                header = dict(json.loads(text.partition(HEADER)[2]))
            except (ValueError, TypeError, RecursionError):
                raise InputError(f"the {HEADER} comment is damaged", "delete the line", f"{name}:{line}") from None
        elif directive := re.fullmatch(r"%\s*start\s+(\S+)(\s+#.*)?", text):
            start = directive[1]
        elif text and not (text.startswith(("#", ";", "//")) and not re.match(rf"[#;]\s+{ARROW}\s", text)):
            rows.append((line, text))
            if len(rows) % 100_000 == 0:
                limits.require_memory(2000 * len(rows), "a grammar this long", "prune it, or keep it as HDF5", name)
    if not rows:
        raise _no_rules(name)
    return rows, header, start


def _no_rules(name: str) -> InputError:
    return InputError("the grammar has no rules", "write one a line, as in S -> NP VP", name)


def _detect(first: str, hinted: str | None) -> str:
    words = first.split()
    if re.match(rf"\(\s*{NUMBER}\s", first):
        return "edinburgh"
    if hinted == "johnson" or (
        "-->" in words[1:4] and "|" not in words and hinted != "nltk" and not re.search(r"[\])]$", first)
    ):
        return "johnson"
    if RULE.fullmatch(first) and not (hinted == "eisner" and is_number(words[0])):
        return "nltk" if hinted == "nltk" else "arrows"
    return "eisner" if is_number(words[0]) else hinted or "arrows"


def _guess_start(written: list[WrittenRule], format: str, name: str) -> str:
    parents = dict.fromkeys(rule.parent for rule in written)
    if format == "eisner" and "ROOT" in parents:
        return "ROOT"
    first = written[0].parent
    used = {
        child for rule in written for child in rule.children if child != rule.parent and not isinstance(child, Terminal)
    }
    phrasal = {rule.parent for rule in written if any(child in parents for child in rule.children)}
    tops = [symbol for symbol in parents if symbol not in used and symbol in phrasal]
    named = [symbol for symbol in ROOT_NAMES if symbol in parents and (symbol in tops or first not in ROOT_NAMES)]
    if first not in tops and (rival := next(iter(named or (tops if first not in ROOT_NAMES else [])), None)):
        warn(
            f"{name}: the start symbol is {first}, the first rule's parent, but {rival} looks more like a root; use --start"
        )
    return unescape(first)


def _weights(written: list[WrittenRule]) -> list[float]:
    """Rules with no weight share what their parent's others leave, or else each get those others' mean."""
    given: dict[str, list[float]] = defaultdict(list)
    missing: dict[str, int] = defaultdict(int)
    for rule in written:
        if rule.weight is None:
            missing[rule.parent] += 1
        else:
            given[rule.parent].append(rule.weight)
    shares = {
        parent: (1 - total) / count if (total := sum(given[parent])) < 1 - 1e-9 else total / len(given[parent])
        for parent, count in missing.items()
    }
    return [shares[rule.parent] if rule.weight is None else rule.weight for rule in written]


def _normalized(grammar: RuleGrammar, name: str) -> RuleGrammar:
    totals = grammar._totals(grammar.probabilities)
    if not np.isfinite(totals).all():
        raise InputError("the weights of a symbol add up to more than a number can hold", "scale them down")
    parents, first = np.unique(grammar._shapes.parents, return_index=True)
    off = [
        f"{grammar.symbols[p]} ({total:.6g})"
        for p, total in zip(parents, totals[first], strict=True)
        if abs(total - 1) > 1e-6
    ]
    if off:
        warn(
            f"{name}: normalised the weights of {counted(len(off), 'symbol')} that did not sum to one: {some(off, len(off), 3)}"
        )
    return grammar._normalized()


def _with_header(grammar: RuleGrammar, header: dict[str, Any]) -> RuleGrammar:
    try:
        labels = (
            tuple(str(header["labels"].get(symbol, symbol)) for symbol in grammar.symbols)
            if "labels" in header
            else None
        )
        return replace(grammar, labels=labels, tokenization=Tokenization(**header.get("tokenization", {})))
    except (TypeError, AttributeError):
        raise InputError(f"the {HEADER} comment is damaged", "delete that line") from None
