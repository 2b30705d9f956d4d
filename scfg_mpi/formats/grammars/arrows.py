"""Rules of the form `parent -> children | children`: NLTK's, with quoted terminals, BNF, and plain ones."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence, Set
from typing import NamedTuple

from scfg_mpi.errors import counted, quote, warn
from scfg_mpi.formats.grammars.children import ANY_TOKEN, BareChildren, QuotedChildren
from scfg_mpi.formats.grammars.spelling import (
    ARROW,
    NUMBER,
    QUOTED,
    WrittenGrammar,
    WrittenRule,
    is_number,
    is_quoted,
    malformed,
)
from scfg_mpi.formats.lines import Row
from scfg_mpi.formats.recognition import Sample
from scfg_mpi.grammar.model import Terminal

# A rule is an optional weight, a parent, an arrow and the rest. An arrow between spaces beats one inside a name.
RULE = re.compile(
    rf"(?:({NUMBER})\s+(?!{ARROW}\s+(?!\s|{ARROW}\s)))?(<\w[\w -]{{0,100}}>|\S{{1,9000}}?)"
    rf"(?:\s+{ARROW}(?!\S)|\s*{ARROW}(?!\S{{0,100}}\s+{ARROW}\s))(.*)"
)
START_LINE = re.compile(rf"(?i:start(?: symbol)?(?:\s*[:=])?\s+)?(\S+)(?:\s+;\s*({NUMBER}))?")
WEIGHT_AFTER_MARK = re.compile(rf"(?:(?<=\s)[#;@]|(?<=\S),\s)\s*({NUMBER})$")
BNF_SYMBOL = re.compile(rf"""(?<![^\s|>]){QUOTED}(?![^\s|<])|<[^<>]{{1,100}}>""")
DECIMAL = re.compile(r"0?[.,]\d+|1[.,]0+")
EMPTY_STRING = ("ε", "ϵ", "<eps>")
NLTK_EXTENSIONS = (".pcfg", ".cfg")
MOST_TYPED_RULES = 1000  # A longer grammar is a program's work, and may have any word.


class _Line(NamedTuple):
    number: int
    weight: str  # This is one that stands before the parent.
    parent: str
    rest: str


def has_arrows(sample: Sample) -> bool:
    """Whether the first line is a rule with an arrow, or half of the lines are."""
    return bool(RULE.match(sample.lines[0])) or 2 * sum(map(bool, map(RULE.match, sample.lines))) >= len(sample.lines)


def arrow_rules(rows: Sequence[Row], sample: Sample) -> WrittenGrammar:
    """Terminals count as quoted in a file with NLTK's extension if any are, and in another file if most are."""
    name = sample.name
    lines, starts = _lines(rows, name)
    # A weight as in `S -> NP VP ; 0.5` could be two terminals, unless every rule has one or a start line has.
    if any(weight for _, weight in starts) or all(WEIGHT_AFTER_MARK.search(line.rest) for line in lines):
        lines = [line._replace(rest=WEIGHT_AFTER_MARK.sub(r"[\1]", line.rest)) for line in lines]
    lines, start = _with_one_start(lines, starts)
    if all(line.parent[0] + line.parent[-1] == "<>" for line in lines):
        lines = _with_spaced_symbols(lines, name)
    parents = {line.parent for line in lines}
    words = {word for line in lines for word in ANY_TOKEN.findall(line.rest) if word[0] != "#"}
    bare_words = 0 if sample.extension in NLTK_EXTENSIONS else sum(word[0].isalpha() for word in words - parents)
    quoted = sum(map(bool, map(is_quoted, words))) > bare_words
    reader = QuotedChildren(parents) if quoted else BareChildren(parents, words)
    rules = [
        WrittenRule(number, parent, children, weight or first_weight)
        for number, first_weight, parent, rest in lines
        for children, weight in reader.alternatives(rest, f"{name}:{number}")
    ]
    if not quoted and len(rules) < MOST_TYPED_RULES:
        _warn_of_textbook_notation(rules, parents, name)
    return WrittenGrammar(_with_empty_rules(_with_bare_weights(rules, parents, name), parents, name), quoted, start)


def _lines(rows: Sequence[Row], name: str) -> tuple[list[_Line], list[tuple[str, str]]]:
    """The rules; and the symbol and any weight of each line that names a start, as `TOP ; 1.0` and `start: S` do."""
    lines, others = [], []
    for number, text in _joined(rows):
        if rule := RULE.fullmatch(text):
            lines.append(_Line(number, *rule.groups("")))
        else:
            others.append((number, text))
    parents, starts = {line.parent for line in lines}, []
    for number, text in others:
        named = START_LINE.fullmatch(text)
        if not named or named[1] not in parents or not (named[2] or named.start(1) or number == rows[0][0]):
            raise malformed("one symbol, an arrow and its children, as in S -> NP VP", text, f"{name}:{number}")
        starts.append((named[1], named[2] or ""))
    return lines, starts


def _with_one_start(lines: list[_Line], starts: list[tuple[str, str]]) -> tuple[list[_Line], str | None]:
    """The rules and the start symbol, if any was named. If several were, a new start symbol chooses among them."""
    if len(starts) < 2:
        return lines, starts[0][0] if starts else None
    root, parents = "START", {line.parent for line in lines}
    while root in parents:
        root += "_"
    return [_Line(1, weight, root, symbol) for symbol, weight in starts] + lines, root


def _joined(rows: Sequence[Row]) -> Iterator[Row]:
    """Each rule on one line. A rule continues after a backslash, and before or after a bar."""
    joined: list[tuple[int, list[str]]] = []
    for number, text in rows:
        last = joined[-1][1][-1] if joined else ""
        if last[-1:] == "\\" and re.fullmatch(r"[\s|\])'\"]\\", last[-2:]) and not RULE.fullmatch(text):
            joined[-1][1][-1:] = [last[:-1], text]
        elif last and (text[0] == "|" or last[-1] == "|") and not RULE.fullmatch(text):
            joined[-1][1].append(text)
        else:
            joined.append((number, [text]))
    return ((number, " ".join(parts)) for number, parts in joined)


def _with_spaced_symbols(lines: list[_Line], name: str) -> list[_Line]:
    """BNF's angle brackets set a symbol apart with no spaces, as in <e>+<v>. A space in a name becomes _."""
    parents = {line.parent for line in lines}

    def spaced(found: re.Match[str]) -> str:
        if found[0] in parents:
            return f" {found[0].replace(' ', '_')} "
        if re.fullmatch(r"<\w[\w -]*>", found[0]) and found[0] not in (*EMPTY_STRING, "<s>", "<unk>"):
            warn(f"{name}: {found[0]} has no rules, so it is not read as a symbol")
        return found[0]

    return [
        line._replace(parent=line.parent.replace(" ", "_"), rest=BNF_SYMBOL.sub(spaced, line.rest)) for line in lines
    ]


def _with_bare_weights(rules: list[WrittenRule], parents: Set[str], name: str) -> list[WrittenRule]:
    """Read `A -> B C 0.4` as weighted, if no weight is marked as one."""
    if any(rule.weight for rule in rules):
        return rules
    numbers = [rule.children[-1] if rule.children else "" for rule in rules]
    numbers = [last if is_number(last) and not isinstance(last, Terminal) else "" for last in numbers]
    if not all(numbers):
        pairs = zip(rules, numbers, strict=True)
        numbers = [number if DECIMAL.fullmatch(number) and rule.children[1:] else "" for rule, number in pairs]
        if found := sum(map(bool, numbers)):
            warn(f"{name}: the number that ends {counted(found, 'rule')} is read as a weight; quote it if it is not")
    elif all(map(str.isdigit, numbers)) and _are_terminals(numbers, rules, parents, name):
        return rules
    return [
        rule._replace(children=rule.children[:-1], weight=number) if number else rule
        for rule, number in zip(rules, numbers, strict=True)
    ]


def _are_terminals(numbers: list[str], rules: list[WrittenRule], parents: Set[str], name: str) -> bool:
    """Whether the whole numbers that end all the rules are terminals, as in S -> 0 S 1 | 0 1, or else counts."""
    terminals = {child for rule in rules for child in rule.children[:-1] if child not in parents}
    are_digits = all(len(number) == 1 for number in numbers)
    stand_alone = any(len(rule.children) == 1 for rule in rules)
    are_terminals = all(map(str.isdigit, terminals)) and (are_digits or not terminals)
    are_terminals |= are_digits and (stand_alone or "0" in numbers or not terminals.isdisjoint(numbers))
    if are_terminals:
        warn(f"{name}: the number that ends each rule is read as a terminal; if it is a weight, write it as in [3]")
    elif are_digits:
        warn(f"{name}: the number that ends each rule is read as a weight; if it is a terminal, write it as in '3'")
    return are_terminals


def _with_empty_rules(rules: list[WrittenRule], parents: Set[str], name: str) -> list[WrittenRule]:
    for at, rule in enumerate(rules):
        child = rule.children[0] if len(rule.children) == 1 else ""
        if child in EMPTY_STRING and not isinstance(child, Terminal) and child not in parents:
            warn(f"{name}: {child} is read as the empty string; quote it if it is a terminal")
            rules[at] = rule._replace(children=[])
    return rules


def _warn_of_textbook_notation(rules: list[WrittenRule], parents: Set[str], name: str) -> None:
    """Warn of a terminal by which a textbook would mean something else: (Det), PP*, aSb or λ."""
    for rule in rules:
        for child in rule.children:
            if child in parents or isinstance(child, Terminal) or "_x" in child:
                continue
            unspaced = re.fullmatch(r"[^A-Z]{1,3}([A-Z])[^A-Z]{0,3}", child)
            has_symbol = child.strip("(){}[]+*?,;") in parents or (unspaced and unspaced[1] in parents)
            if has_symbol or (rule.children == [child] and child.lower() in ("λ", "eps", "epsilon")):
                advice = "put spaces between children, spell out optional ones, and write the empty string as ε"
                warn(f"{name}:{rule.line}: {quote(child)} is read as one terminal; if it is not, {advice}")
                return
