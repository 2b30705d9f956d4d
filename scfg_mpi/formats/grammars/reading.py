"""Lines of a grammar file to a normalised grammar."""

from __future__ import annotations

import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import chain, islice
from typing import Any

import numpy as np

from scfg_mpi import limits
from scfg_mpi.corpus.tokens import Tokenization
from scfg_mpi.errors import InputError, counted, quote, some, warn
from scfg_mpi.formats.grammars.arrows import ENDING, RULE, arrow_rules
from scfg_mpi.formats.grammars.columns import edinburgh_rules, eisner_rules, johnson_rules
from scfg_mpi.formats.grammars.spelling import (
    ARROW,
    HEADER,
    NUMBER,
    Row,
    WrittenRule,
    is_arrow,
    is_number,
    number_of,
    unescape,
)
from scfg_mpi.formats.lines import Lines, held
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
COMMENT = re.compile(rf"(#|;|//|%\s|%%)(?!\s*+{ARROW}\s)")  # but # may be a symbol with rules
START = re.compile(r"%\s*+start\s++(\S++)(\s++#.*)?")
LIST_MARK = re.compile(rf"^(?:\(?(\d++)[.)]|[•\uf0b7])\s++(?!{ARROW})")
SAMPLE = 200  # rules that settle the format


@dataclass
class _Directives:
    start: str | None = None
    header: dict[str, Any] = field(default_factory=dict)


def read_grammar(lines: Lines, name: str, extension: str, start: str | None = None) -> RuleGrammar:
    directives = _Directives()
    rows = _rule_rows(lines, name, directives)
    if not (head := list(islice(rows, SAMPLE))):
        raise InputError("the grammar has no rules", "write one a line, as in S -> NP VP", name)
    if _is_list(head):
        head, rows = list(map(_unlisted, head)), map(_unlisted, rows)
    format = _detect([text for _, text in head], EXTENSIONS.get(extension))
    if format != "edinburgh" and not RULE.match(head[0][1]):  # what is no grammar is refused before the rest is read
        _written(head[:1], format, name)
    written, quoted = _written(held(chain(head, rows), name, "prune it, or keep it as HDF5"), format, name)
    if directives.header.get("wrapped") and written[0].parent == "ROOT" and written[1:]:  # see `grammar_lines`
        del written[0]
        directives.start = written[0].parent
    start = start or unescape(directives.start or _guess_start(written, format, name))
    grammar = _grammar_of(written, quoted, start, name)
    try:
        grammar = _with_header(normalized(grammar, name), directives.header)
        check_derives(grammar)
    except InputError as error:
        raise InputError(error.cause, error.remedy, name) from None
    return grammar


def _rule_rows(lines: Lines, name: str, directives: _Directives) -> Iterator[Row]:
    """The lines that hold rules. %start and our header comment go to `directives`."""
    for line, raw in lines:
        text = raw.strip()
        if declared := START.fullmatch(text):
            directives.start = declared[1]
        elif COMMENT.match(text):
            if text[1:].lstrip().startswith(HEADER):
                try:
                    directives.header = dict(json.loads(text.partition(HEADER)[2]))
                except (ValueError, TypeError, RecursionError):
                    raise InputError(f"the {HEADER} comment is damaged", "delete it", f"{name}:{line}") from None
        elif text:
            yield line, text


def _is_list(rows: Sequence[Row]) -> bool:
    """Whether the rules have bullets, or are numbered 1., 2. and so on: such numbers are no weights."""
    marks = [mark for _, text in rows if (mark := LIST_MARK.match(text))]
    numbers = [mark[1] or str(at) for at, mark in enumerate(marks, 1)]
    return len(marks) > max(1, len(rows) / 2) and numbers == [str(at + 1) for at in range(len(marks))]


def _unlisted(row: Row) -> Row:
    return row[0], LIST_MARK.sub("", row[1])


def _detect(sample: Sequence[str], hinted: str | None) -> str:
    """The rules decide. The extension settles only what they leave open."""
    first, beginnings = sample[0], [text.split(None, 4)[:4] for text in sample]
    if re.match(rf"\(\s*+{NUMBER}(\s|$)", first) or first == "(":
        return "edinburgh"
    arrows = [next((at for at, word in enumerate(words) if at and is_arrow(word)), 0) for words in beginnings]
    arrowed = sum(bool(at or RULE.match(text)) for at, text in zip(arrows, sample, strict=True))
    if is_number(beginnings[0][0]) and 2 * arrowed <= len(sample) and arrows[0] != 1:
        return "eisner"
    weights = max((at - 1 for at, words in zip(arrows, beginnings, strict=True) if is_number(words[0])), default=0)
    if weights > 1 or (weights > 0 and (hinted == "johnson" or "-->" in beginnings[0])):
        return "johnson"
    if not RULE.match(first):
        return hinted or "arrows"
    if hinted == "johnson" and "-->" in beginnings[0] and not any(ENDING.search(text[-100:]) for text in sample):
        return "johnson"
    return "nltk" if hinted == "nltk" else "arrows"


def _written(rows: Sequence[Row], format: str, name: str) -> tuple[list[WrittenRule], bool]:
    """The rules, and whether the format marks their terminals."""
    if format in ("nltk", "arrows"):
        return arrow_rules(rows, name, nltk=format == "nltk")
    reader = {"johnson": johnson_rules, "eisner": eisner_rules, "edinburgh": edinburgh_rules}[format]
    return list(reader(rows, name)), format == "edinburgh"


def _guess_start(written: list[WrittenRule], format: str, name: str) -> str:
    parents = dict.fromkeys(rule.parent for rule in written)
    if format == "eisner" and "ROOT" in parents:
        return "ROOT"
    first = written[0].parent
    pairs = {
        (rule.parent, child)
        for rule in written
        for child in rule.children
        if child in parents and not isinstance(child, Terminal)
    }
    used, phrasal = {child for parent, child in pairs if child != parent}, {parent for parent, _ in pairs}
    tops = dict.fromkeys(symbol for symbol in parents if symbol not in used and symbol in phrasal)
    rivals = [symbol for symbol in ROOT_NAMES if symbol in tops or (symbol in phrasal and first not in ROOT_NAMES)]
    if first not in ROOT_NAMES:
        rivals += tops
    if rivals and (first not in tops or (rivals[0] in tops and rivals[0] in ROOT_NAMES and first not in ROOT_NAMES)):
        cause = f"the start symbol is {first}, the first rule's parent, but {rivals[0]} looks more like a root"
        warn(f"{name}: {cause}; use --start")
    return first


def _grammar_of(written: list[WrittenRule], quoted: bool, start: str, name: str) -> RuleGrammar:
    """With the weights as they were given. Unless terminals are `quoted`, a name with no rules is one."""
    parents = {rule.parent for rule in written}
    if start not in map(unescape, parents):
        raise InputError(f"the start symbol {quote(start)} has no rules", "name one that has, with --start", name)
    if len(parents) > limits.SYMBOLS:
        cause = f"{len(parents):,} symbols, past the limit of {limits.SYMBOLS:,}"
        raise InputError(cause, "check that words are not written as parents, or prune the grammar", name)
    word = cache(lambda child: unescape(Terminal(child)))
    shapes = [
        (unescape(rule.parent), [unescape(c) if quoted or c in parents else word(c) for c in rule.children])
        for rule in written
    ]

    def weighted(values: Sequence[float]) -> RuleGrammar:
        return RuleGrammar.from_named_rules(
            ((*shape, value) for shape, value in zip(shapes, values, strict=True)), start
        )

    grammar = weighted(_weights(written, name))
    priors = [number_of(rule.pseudo_count or "0", f"{name}:{rule.line}", signed=True) for rule in written]
    if any(priors):
        grammar = replace(grammar, pseudo_counts=weighted(priors).probabilities)
    return grammar


def _weights(written: list[WrittenRule], name: str) -> list[float]:
    """Rules with no weight share what their parent's others leave, or else each get those others' mean."""
    commas = [rule for rule in written if "," in rule.weight]
    if commas and all(re.fullmatch(r"[1-9]\d{0,2},\d{3}", rule.weight) for rule in commas):
        cause = f"the comma in the weight {commas[0].weight} could mark thousands or decimals"
        raise InputError(cause, "leave it out, or write a decimal point", f"{name}:{commas[0].line}")
    values = [number_of(rule.weight, f"{name}:{rule.line}") if rule.weight else None for rule in written]
    given: dict[str, list[float]] = defaultdict(list)
    for rule, value in zip(written, values, strict=True):
        if value is not None:
            given[rule.parent].append(value)
    shares = {
        parent: (1 - total) / count if (total := sum(given[parent])) < 1 - 1e-9 else total / len(given[parent])
        for parent, count in Counter(rule.parent for rule in written if not rule.weight).items()
    }
    return [shares[rule.parent] if value is None else value for rule, value in zip(written, values, strict=True)]


def normalized(grammar: RuleGrammar, name: str) -> RuleGrammar:
    totals = grammar.totals(grammar.probabilities)
    if not np.isfinite(totals).all() or (grammar.pseudo_counts is not None and np.isinf(grammar.pseudo_counts).any()):
        raise InputError("the weights of a symbol add up to more than a number can hold", "scale them down")
    sums = dict(zip(grammar.shapes.parents.tolist(), totals.tolist(), strict=True))
    if off := [f"{grammar.symbols[parent]} ({total:.6g})" for parent, total in sums.items() if abs(total - 1) > 1e-6]:
        symbols = counted(len(off), "symbol")
        warn(f"{name}: normalised the weights of {symbols} that did not sum to one: {some(off, len(off), 3)}")
    return grammar.normalized()


def _with_header(grammar: RuleGrammar, header: dict[str, Any]) -> RuleGrammar:
    try:
        labels, settings = header.get("labels"), Tokenization(**header.get("tokenization", {}))
        shown = tuple(labels.get(symbol, symbol) for symbol in grammar.symbols) if labels else None
        "".join([*(shown or ()), settings.unknown or ""]).encode()  # only text will do
    except (TypeError, AttributeError, ValueError):
        raise InputError(f"the {HEADER} comment is damaged", "delete it") from None
    return replace(grammar, labels=shown, tokenization=settings)
