"""Rules of the form `parent -> children | children`: NLTK's, with quoted terminals, and plain ones."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from scfg_mpi.errors import warn
from scfg_mpi.formats.grammars.spelling import NUMBER, WrittenRule, is_number, malformed, number_of
from scfg_mpi.grammar.model import Terminal

ARROW = r"(?:[-–—=]{1,2}>|[→⟶⇒\uf0e0]|::=)"
RULE = re.compile(rf"\s*(?:({NUMBER})\s+)?(\S+?)(?:\s+{ARROW}(?!\S)|\s*{ARROW}(?!\S*\s+{ARROW}\s))(.*)")
QUOTED = r"""(?:'[^']*'|"[^"]*"|[‘’‚][^‘’]*[’‘]|[“”„«][^“”]*[”“»]|[‘’]\S+[’‘](?!\S))"""
WEIGHT = rf"\[\s*({NUMBER})\s*\]|\(\s*({NUMBER})\s*\)|:\s*({NUMBER})"
QUOTED_TOKEN = re.compile(rf"""(?:{WEIGHT})|({QUOTED}(?![^\s|\[(:#'"]))|(#.*)|(\||[^\s|\['"‘“(:][^\s|\[(:"]*|\S+)""")
ENDING = re.compile(rf"(?:\[\s*({NUMBER})\s*\]|\(\s*({NUMBER})\s*\)|(?<!\d):({NUMBER})|(?<=\s):\s+(\d*[.,]\d+))\s*$")
EMPTY = ("ε", "ϵ", "<eps>")

Row = tuple[int, str]


def arrow_rules(rows: Sequence[Row], name: str, nltk: bool) -> tuple[list[WrittenRule], bool]:
    """The rules, and whether their terminals are quoted: so in an NLTK file with any, or in another with most."""
    parts = list(_parts(rows, name))
    parents = {parent for _, _, parent, _ in parts}
    words = {
        word
        for _, _, _, rest in parts
        for word in re.findall(rf"{QUOTED}(?![^\s|\[(:#])|[^\s|]+", ENDING.sub("", rest))
    }
    marked = sum(len(word) > 2 and bool(re.fullmatch(QUOTED, word)) for word in words)
    bare = sum(word[0].isalpha() and word not in parents for word in words)
    quoted = marked > (0 if nltk else bare)
    rules = []
    for line, weight, parent, rest in parts:
        place = f"{name}:{line}"
        for children, trailing in _quoted(rest, place) if quoted else _plain(rest, parents, place):
            if (
                len(children) == 1
                and not isinstance(children[0], Terminal)
                and children[0] in EMPTY
                and children[0] not in parents
            ):
                warn(f"{name}: {children[0]} is read as the empty string; quote it if it is a terminal")
                children = []
            text = trailing or weight
            rules.append(WrittenRule(line, parent, children, number_of(text, place) if text else None))
    return _with_bare_weights(rules, name), quoted


def _parts(rows: Sequence[Row], name: str) -> Iterator[tuple[int, str | None, str, str]]:
    """(line, leading weight, parent, the rest), with continued lines joined."""
    joined: list[Row] = []
    for line, text in rows:
        if joined and re.search(r"(\s\\|[|\]'\"]\\)$", joined[-1][1]):
            joined[-1] = (joined[-1][0], f"{joined[-1][1][:-1]} {text}")
        elif joined and not RULE.fullmatch(text) and (text[0] == "|" or joined[-1][1].endswith("|")):
            joined[-1] = (joined[-1][0], f"{joined[-1][1]} {text}")
        else:
            joined.append((line, text))
    for line, text in joined:
        if not (rule := RULE.fullmatch(text)):
            raise malformed("one symbol, an arrow and its children, as in S -> NP VP", text, f"{name}:{line}")
        yield line, rule[1], rule[2], rule[3]


def _quoted(rest: str, place: str) -> Iterator[tuple[list[str], str | None]]:
    children: list[str] = []
    weight = None
    for *weights, terminal, comment, other in QUOTED_TOKEN.findall(rest):
        if other == "|":
            yield children, weight
            children, weight = [], None
        elif comment:
            break
        elif weight or (other and (other[0] in "['\"‘“(:" or "]" in other or re.fullmatch(ARROW, other))):
            raise malformed("symbols and quoted terminals, then a weight such as [0.5]", rest, place)
        elif any(weights):
            weight = "".join(weights)
        elif other or terminal[1:-1]:
            children.append(other or Terminal(terminal[1:-1].replace(" ", "\xa0")))
    yield children, weight


def _plain(rest: str, parents: set[str], place: str) -> Iterator[tuple[list[str], str | None]]:
    rest = re.sub(
        r"(?<=[\d\])])\s+#.*|(?<=\S)\s+#\s+[^\s|(\[:].*" if "#" not in parents else r"(?<=[\])])\s+#.*", "", rest
    )
    tight = "|" in rest and not any(word in parents for word in rest.split() if "|" in word)  # as in a|b, not ADVP|PRT
    for part in re.split(r"\|" if tight else r"(?<!\S)\|(?!\S)", rest):
        ending = ENDING.search(part)
        words = (part[: ending.start()] if ending else part).split()
        if any(re.fullmatch(rf"->|→|[(\[]{NUMBER}[)\]]?|\[\w*\d[\d.,]*\w*\]?", word) for word in words[1:]):
            raise malformed("one rule a line: children, then a weight such as (0.5)", rest, place)
        children = [Terminal(word[1:-1]) if len(word) > 2 and re.fullmatch(QUOTED, word) else word for word in words]
        yield children, "".join(ending.groups("")) if ending else None


def _with_bare_weights(rules: list[WrittenRule], name: str) -> list[WrittenRule]:
    """Read `A -> B C 0.4` as weighted, if every rule ends in a number and some number has a fraction."""
    lasts = [rule.children[-1] if rule.children and rule.weight is None else "" for rule in rules]
    if not all(is_number(last) and not isinstance(last, Terminal) for last in lasts) or all(map(str.isdigit, lasts)):
        return rules
    return [
        rule._replace(children=rule.children[:-1], weight=number_of(last, f"{name}:{rule.line}"))
        for rule, last in zip(rules, lasts, strict=True)
    ]
