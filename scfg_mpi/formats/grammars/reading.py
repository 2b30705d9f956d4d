"""The lines of a grammar file to a grammar."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from typing import Any

from scfg_mpi.corpus.tokens import Tokenization
from scfg_mpi.errors import InputError, warn
from scfg_mpi.formats.grammars import rewriting
from scfg_mpi.formats.grammars.arrows import RULE, arrow_rules
from scfg_mpi.formats.grammars.building import build_grammar
from scfg_mpi.formats.grammars.lexicons import with_lexicon
from scfg_mpi.formats.grammars.notations import NOTATIONS
from scfg_mpi.formats.grammars.spelling import ARROW, HEADER, NUMBER, WrittenGrammar, WrittenRule, malformed, unescape
from scfg_mpi.formats.lines import Lines, Row, all_rows
from scfg_mpi.formats.recognition import Sample, identify
from scfg_mpi.grammar.model import Terminal
from scfg_mpi.grammar.rules import RuleGrammar

# These choose the notation that is written. In reading, the rules decide.
EXTENSIONS = {
    ".pcfg": "nltk",
    ".cfg": "nltk",
    ".lt": "johnson",
    ".gr": "eisner",
    ".scfg": "edinburgh",
    ".txt": "arrows",
}
ROOT_NAMES = ("ROOT", "TOP", "START", "S1", "S")
# A treebank's grammar has rules for the tag #, so that mark begins no comment before an arrow or in a column.
COMMENT = re.compile(rf"(#|;|//|%\s|%%)(?!(?:[_^]\S+)?\s*{ARROW}\s|\t[^\t]+\t{NUMBER}$)")
START = re.compile(r"%\s*start\s+(\S+)(\s+#.*)?")
PRINTED_HEADER = re.compile(r"Grammar with \d+ productions \(start state = (\S+)\)")
SAMPLE_RULES = 200


@dataclass
class _Directives:
    """What the lines that are not rules have said."""

    start: str | None = None
    was_written_for_reading: bool = False  # That is so if there is a %start, which NLTK never prints.
    header: dict[str, Any] = field(default_factory=dict)


def read_grammar(
    lines: Lines, name: str, extension: str, start: str | None = None, encoding: str | None = None
) -> RuleGrammar:
    """`start` overrides the file's start symbol. `encoding` is that of any lexicon beside the file."""
    directives = _Directives()
    written = with_lexicon(_written(_rule_rows(lines, name, directives), name, extension, directives), name, encoding)
    rules = written.rules
    if not rules:
        raise InputError("the grammar has no rules", "write one a line, as in S -> NP VP", name)
    if directives.header.get("wrapped") and rules[0].parent == "ROOT" and rules[1:]:  # See `grammar_lines`.
        del rules[0]
        directives.start = rules[0].parent
    start = start or unescape(directives.start or written.start or _first_parent(rules, name))
    return _with_header(build_grammar(written, start, name), directives.header, name)


def _rule_rows(lines: Lines, name: str, directives: _Directives) -> Iterator[Row]:
    """The lines that hold rules. What the others say goes to `directives`."""
    for line, raw in lines:
        text = raw.strip()
        if text[:1] in "%G" and (declared := START.fullmatch(text) or PRINTED_HEADER.fullmatch(text)):
            directives.start, directives.was_written_for_reading = declared[1], text[0] == "%"
        elif COMMENT.match(text):
            if text[1:].lstrip().startswith(HEADER):
                try:
                    directives.header = dict(json.loads(text.partition(HEADER)[2]))
                except (ValueError, TypeError, RecursionError):
                    raise InputError(f"the {HEADER} comment is damaged", "delete it", f"{name}:{line}") from None
        elif text:
            yield line, text


def _written(rows: Iterator[Row], name: str, extension: str, directives: _Directives) -> WrittenGrammar:
    """The rules as they are written, in whichever notation their first lines show."""
    head = list(islice(rows, SAMPLE_RULES))
    if tidy := rewriting.without_list_marks(head) or rewriting.without_cells(head, name):
        rows = ((line, tidied) for line, text in chain(head, rows) if (tidied := tidy(text)))
        head = list(islice(rows, SAMPLE_RULES))
    if not head:
        return WrittenGrammar([], True)
    sample = Sample(name, extension, head)
    notation = identify(NOTATIONS, sample)
    read, (line, first) = notation.reader(name), head[0]
    if notation is NOTATIONS[-1] and not any(map(RULE.match, sample.lines)):
        # What is no grammar at all is refused before the rest of it is read.
        raise malformed("one symbol, an arrow and its children, as in S -> NP VP", first, f"{name}:{line}")
    rules = all_rows(notation.rewritten(chain(head, rows), name), name, "prune it, or keep it as HDF5")
    if read is arrow_rules and not directives.was_written_for_reading:
        rules = rewriting.with_decoded_words(rules)
    return read(rules, sample)


def _first_parent(rules: list[WrittenRule], name: str) -> str:
    """The first rule's parent, with a warning if another symbol looks more like a root."""
    first, parents = rules[0].parent, dict.fromkeys(rule.parent for rule in rules)
    links = {
        (rule.parent, child)
        for rule in rules
        for child in rule.children
        if child in parents and not isinstance(child, Terminal)
    }
    used, phrases = {child for parent, child in links if child != parent}, {parent for parent, _ in links}
    tops = [symbol for symbol in parents if symbol in phrases and symbol not in used]
    rivals = [symbol for symbol in ROOT_NAMES if symbol in tops]
    if first not in ROOT_NAMES and first not in tops:
        rivals = [symbol for symbol in ROOT_NAMES if symbol in phrases] + tops
    elif first in ROOT_NAMES and first in tops:
        rivals = []
    if rivals:
        cause = f"the start symbol is {first}, the first rule's parent, but {rivals[0]} looks more like a root"
        warn(f"{name}: {cause}; use --start")
    return first


def _with_header(grammar: RuleGrammar, header: dict[str, Any], name: str) -> RuleGrammar:
    """The grammar with the labels and the tokenisation that our own comment has kept."""
    try:
        labels, settings = header.get("labels"), Tokenization(**header.get("tokenization", {}))
        shown = tuple(labels.get(symbol, symbol) for symbol in grammar.symbols) if labels else None
        "".join([*(shown or ()), settings.unknown or ""]).encode()  # This fails unless all of them are text.
    except (TypeError, AttributeError, ValueError):
        raise InputError(f"the {HEADER} comment is damaged", "delete it", name) from None
    return replace(grammar, labels=shown, tokenization=settings)
