"""Rules of the form `parent -> children | children`: NLTK's, with quoted terminals, and plain ones."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from scfg_mpi.errors import counted, quote, warn
from scfg_mpi.formats.grammars.spelling import (
    ARROW,
    NUMBER,
    QUOTED,
    Row,
    WrittenRule,
    is_number,
    is_quoted,
    malformed,
    unquoted,
)
from scfg_mpi.grammar.model import Terminal

RULE = re.compile(
    rf"(?:({NUMBER})\s++)?(\S{{1,9000}}?)(?:\s++{ARROW}(?!\S)|\s*+{ARROW}(?!\S{{0,100}}+\s++{ARROW}\s))(.*)"
)
WEIGHT = rf"\[\s*+({NUMBER})\s*+\]|\(\s*+({NUMBER})\s*+\)|:\s*+({NUMBER})"
SYMBOL = rf"""[^\s|\['"‘“(:][^\s|\[(:"]*+(?:[(:](?!\s*+{NUMBER})[^\s|\[]*+)?"""
QUOTED_TOKEN = re.compile(rf"""{WEIGHT}|({QUOTED}(?![^\s|\[(:#'"]))|(#.*)|(\||{SYMBOL}|\S++)""")
# Among bare terminals 's and s' are words, so what is quoted there has no spaced bar, and no space at an end.
UNBARRED = rf"""(?!.[^'"’‘”“»]{{0,100}}?\s\|\s){QUOTED}"""
ANY_TOKEN = re.compile(rf"{UNBARRED}(?![^\s|\[(:#])|#.*|[^\s|]++")
PLAIN_TOKEN = re.compile(rf"(?=.\S){UNBARRED}(?!\S)(?<!\s.)|\S++")
# Where terminals are bare, ( 1 ) and 12:30 are terminals: a weight spelt so needs its decimal mark.
FRACTION = r"(?=[-+−]?\d*+[.,/]\d)"
ENDING = re.compile(
    rf"(?:\[ ?({NUMBER}) ?\]|\((?: {FRACTION})?({NUMBER}) ?\)|(?:(?<!\d):|: ?{FRACTION})({NUMBER}))$",
)
AFTERTHOUGHT = re.compile(rf"(?:(?<=\s)[#;@]|(?<=\S),\s)\s*+({NUMBER})$")
MISPLACED = re.compile(rf"->|→|[(\[]{NUMBER}[)\]]|[(\[]{FRACTION}\S*|\[\S*\d%?\]|\(\S*\d%\)|\d*+[.,]\d++[)\]]")
EMPTY = ("ε", "ϵ", "<eps>")
TYPED_RULES = 1000  # a longer grammar is a program's work, and may have any word

Alternative = tuple[list[str], str]  # children and weight


class _Line(NamedTuple):
    number: int
    weight: str  # before the parent
    parent: str
    rest: str


def arrow_rules(rows: Sequence[Row], name: str, nltk: bool) -> tuple[list[WrittenRule], bool]:
    """The rules, and whether their terminals are quoted: so in an NLTK file with any, or in another with most."""
    lines = list(_lines(rows, name))
    if all(AFTERTHOUGHT.search(line.rest) for line in lines):  # S -> NP VP # 0.5
        lines = [line._replace(rest=AFTERTHOUGHT.sub(r"[\1]", line.rest)) for line in lines]
    parents = {line.parent for line in lines}
    words = {word for line in lines for word in ANY_TOKEN.findall(line.rest) if word[0] != "#"}
    bare = sum(word[0].isalpha() for word in words - parents)
    quoted = sum(bool(is_quoted(word)) for word in words) > (0 if nltk else bare)
    rules = []
    for number, weight, parent, rest in lines:
        place = f"{name}:{number}"
        alternatives = _quoted(rest, place) if quoted else _plain(_uncommented(rest, words, place), parents, place)
        rules += [WrittenRule(number, parent, children, trailing or weight) for children, trailing in alternatives]
    if not quoted and len(rules) < TYPED_RULES:
        _check_notation(rules, parents, name)
    return _with_empty_rules(_with_bare_weights(rules, name), parents, name), quoted


def _lines(rows: Sequence[Row], name: str) -> Iterator[_Line]:
    """A rule goes on after a backslash, and before or after a bar."""
    joined: list[tuple[int, list[str]]] = []
    for number, text in rows:
        last = joined[-1][1][-1] if joined else ""
        if re.fullmatch(r"[\s|\])'\"]\\", last[-2:]) and not RULE.fullmatch(text):
            joined[-1][1][-1:] = [last[:-1], text]
        elif last and (text[0] == "|" or last[-1] == "|") and not RULE.fullmatch(text):
            joined[-1][1].append(text)
        else:
            joined.append((number, [text]))
    for number, parts in joined:
        if not (rule := RULE.fullmatch(text := " ".join(parts))):
            raise malformed("one symbol, an arrow and its children, as in S -> NP VP", text, f"{name}:{number}")
        yield _Line(number, *rule.groups(""))


def _quoted(rest: str, place: str) -> Iterator[Alternative]:
    children: list[str] = []
    weight = ""
    for *weights, terminal, comment, other in QUOTED_TOKEN.findall(rest):
        if other == "|":
            yield children, weight
            children, weight = [], ""
        elif comment:
            break
        elif weight or (other and (other[0] in "['\"‘“(:" or other[-1] in ']"”' or re.fullmatch(ARROW, other))):
            raise malformed("symbols and quoted terminals, then a weight such as [0.5]", rest, place)
        elif any(weights):
            weight = "".join(weights)
        elif other or terminal[1:-1]:
            children.append(other or unquoted(terminal))
    yield children, weight


def _uncommented(rest: str, names: set[str], place: str) -> str:
    """A # after a child begins a comment, unless what follows it could be more of the rule."""
    for mark in re.finditer(r"(?<=[^\s|])\s++#", rest):
        before, after = rest[: mark.start()], rest[mark.end() :]
        if after[:1].strip() or ENDING.search(before[-100:]):
            return before
        following = ENDING.sub("", " ".join(after.partition("|")[0].split())).split()
        if not names.issuperset(following):
            return before
        if following:
            warn(f"{place}: # is read as a terminal, since names of the grammar follow it")
        break
    return rest


def _plain(rest: str, parents: set[str], place: str) -> Iterator[Alternative]:
    alternatives: list[list[str]] = [[]]
    for word in PLAIN_TOKEN.findall(rest):
        # A bar parts alternatives even with no space around it, but not in a name such as ADVP|PRT.
        whole = is_quoted(word) or word.partition(":")[0] in parents
        for at, part in enumerate([word] if whole else word.split("|")):
            if at:
                alternatives.append([])
            if part:
                alternatives[-1].append(part)
    for words in alternatives:
        weight, tail = "", " ".join(words[-3:])
        if ending := ENDING.search(tail):
            weight = "".join(ending.groups(""))
            words[-3:] = PLAIN_TOKEN.findall(tail[: ending.start()])
        if any(map(MISPLACED.fullmatch, words[1:])):
            raise malformed("one rule a line: children, then a weight such as (0.5)", rest, place)
        yield [unquoted(word) if is_quoted(word) else word for word in words], weight


def _with_bare_weights(rules: list[WrittenRule], name: str) -> list[WrittenRule]:
    """Read `A -> B C 0.4` as weighted, if no weight is marked as one."""
    lasts = [rule.children[-1] if rule.children else "" for rule in rules]
    lasts = [last if is_number(last) and not isinstance(last, Terminal) else "" for last in lasts]
    if any(rule.weight for rule in rules):
        return rules
    if not all(lasts):
        decimal = re.compile(r"(0?[.,]\d+|1[.,]0+)").fullmatch
        lasts = [last if decimal(last) and rule.children[1:] else "" for rule, last in zip(rules, lasts, strict=True)]
        if found := sum(map(bool, lasts)):
            warn(f"{name}: the number that ends {counted(found, 'rule')} is read as a weight; quote it if it is not")
    return [
        rule._replace(children=rule.children[:-1], weight=last) if last else rule
        for rule, last in zip(rules, lasts, strict=True)
    ]


def _with_empty_rules(rules: list[WrittenRule], parents: set[str], name: str) -> list[WrittenRule]:
    for at, rule in enumerate(rules):
        child = rule.children[0] if len(rule.children) == 1 else ""
        if child in EMPTY and not isinstance(child, Terminal) and child not in parents:
            warn(f"{name}: {child} is read as the empty string; quote it if it is a terminal")
            rules[at] = rule._replace(children=[])
    return rules


def _check_notation(rules: list[WrittenRule], parents: set[str], name: str) -> None:
    """Warn of a terminal that textbooks would mean otherwise: (Det), PP*, aSb, λ."""
    for rule in rules:
        for child in rule.children:
            if child in parents or isinstance(child, Terminal) or "_x" in child:
                continue
            unspaced = re.fullmatch(r"[^A-Z]{1,3}([A-Z])[^A-Z]{0,3}", child)
            marked = {child.strip("(){}[]*+?,;"), unspaced and unspaced[1]} & parents
            if marked or (rule.children == [child] and child.lower() in ("λ", "eps", "epsilon")):
                advice = "put spaces between children, spell out optional ones, and write the empty string as ε"
                warn(f"{name}:{rule.line}: {quote(child)} is read as one terminal; if it is not, {advice}")
                return
