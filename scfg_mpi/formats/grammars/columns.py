"""The notations with one rule a line in fixed columns, and Edinburgh's, which has those columns in parentheses."""

from __future__ import annotations

import re
from collections.abc import Sequence

from scfg_mpi.errors import counted, warn
from scfg_mpi.formats.grammars.arrows import RULE
from scfg_mpi.formats.grammars.children import FINAL_WEIGHT
from scfg_mpi.formats.grammars.lexicons import find_lexicon
from scfg_mpi.formats.grammars.spelling import (
    NUMBER,
    WrittenGrammar,
    WrittenRule,
    is_arrow,
    is_number,
    is_quoted,
    malformed,
    unquoted,
)
from scfg_mpi.formats.lines import Row
from scfg_mpi.formats.recognition import Sample
from scfg_mpi.grammar.model import Terminal

LISP_TOKEN = re.compile(r'"(?:[^"\\]|\\.){0,9000}"|;.*|[()]|[^\s()]+')
COUNTED_CHILDREN = {"NONTERMINAL": 0, "UNARYRULE": 1, "BINARYRULE": 2}
SUBSYMBOL = re.compile(r"\S+_\d+")


def _arrow_position(words: list[str]) -> int:
    """Where an arrow stands among the first four words, or 0 if none does."""
    return next((at for at, word in enumerate(words[:4]) if at and is_arrow(word)), 0)


def _first_among(names: Sequence[str], rules: list[WrittenRule]) -> str | None:
    parents = {rule.parent for rule in rules}
    return next((name for name in names if name in parents), None)


def is_johnson(sample: Sample) -> bool:
    """Two numbers before a parent settle it. Otherwise it takes Johnson's arrow or extension, and a weight or both."""
    table = [line.split(None, 4) for line in sample.lines]
    numbers = max((_arrow_position(words) - 1 for words in table if is_number(words[0])), default=0)
    has_arrow, has_extension = "-->" in table[0][:4], sample.extension == ".lt"
    if numbers > 0:
        return numbers > 1 or has_arrow or has_extension
    return has_arrow and has_extension and not any(FINAL_WEIGHT.search(line[-100:]) for line in sample.lines)


def johnson_rules(rows: Sequence[Row], sample: Sample) -> WrittenGrammar:
    """`[weight [pseudo-count]] parent --> children`. Among rules with weights, a missing one is 1."""
    table = [(line, text, text.split()) for line, text in rows]
    missing = "" if all(is_arrow("".join(words[1:2])) for _, _, words in table) else "1"
    rules = []
    for line, text, words in table:
        arrow = _arrow_position(words)
        if not arrow or not all(map(is_number, numbers := words[: arrow - 1])):
            raise malformed("[weight [pseudo-count]] parent --> children", text, f"{sample.name}:{line}")
        rules.append(WrittenRule(line, words[arrow - 1], words[arrow + 1 :], *(numbers or [missing])))
    return WrittenGrammar(rules, False)


def is_eisner(sample: Sample) -> bool:
    """Whether the first line begins with a weight, and at most half of the lines have an arrow."""
    first = sample.lines[0].split(None, 4)
    if not is_number(first[0]) or _arrow_position(first) == 1:
        return False
    with_arrows = sum(bool(_arrow_position(line.split(None, 4)) or RULE.match(line)) for line in sample.lines)
    return 2 * with_arrows <= len(sample.lines)


def eisner_rules(rows: Sequence[Row], sample: Sample) -> WrittenGrammar:
    """`weight parent children`, which is BitPar's notation too. The start symbol is ROOT, if there is one.

    A # begins a comment, unless it is the first child, has rules, or may be a tag of BitPar's lexicon.
    """
    table = [(line, text, text.split()) for line, text in rows]
    symbols = {words[1] for _, _, words in table if words[1:]}
    has_comments = sample.extension == ".gr" or not find_lexicon(sample.name)
    rules = []
    for line, text, words in table:
        if len(words) < 2 or not is_number(words[0]):
            raise malformed("a weight, a parent and its children", text, f"{sample.name}:{line}")
        if has_comments and "#" in text:
            marks = (at for at, word in enumerate(words) if at > 2 and word[0] == "#" and word not in symbols)
            words = words[: next(marks, None)]
        rules.append(WrittenRule(line, words[1], words[2:], words[0]))
    return WrittenGrammar(rules, False, _first_among(["ROOT"], rules))


def counted_rules(rows: Sequence[Row], sample: Sample) -> WrittenGrammar:
    """`count UNARYRULE tag word` and `count BINARYRULE parent left right`. A NONTERMINAL line only has their sum."""
    rules = []
    for line, text in rows:
        count, kind, *names = *text.split(), ""
        if not is_number(count) or len(names) - 2 != COUNTED_CHILDREN.get(kind):
            expected = "a count, then NONTERMINAL symbol, UNARYRULE tag word or BINARYRULE parent left right"
            raise malformed(expected, text, f"{sample.name}:{line}")
        if kind != "NONTERMINAL":
            children = names[1:3] if kind == "BINARYRULE" else [Terminal(names[1])]
            rules.append(WrittenRule(line, names[0], list(children), count))
    return WrittenGrammar(rules, True, _first_among(["ROOT", "TOP", "S", "SBARQ"], rules))


def has_weights_last(sample: Sample) -> bool:
    """Whether each line is a parent, children and a number. Unlike in a frequency list, symbols then recur."""
    table = [line.split() for line in sample.lines]
    if not all(len(words) > 1 and is_number(words[-1]) for words in table):
        return False
    parents, children = {words[0] for words in table}, {child for words in table for child in words[1:-1]}
    return bool(children) and (len(parents) == 1 or not parents.isdisjoint(children) or table[0][0].isupper())


def weight_last_rules(rows: Sequence[Row], sample: Sample) -> WrittenGrammar:
    """`parent children weight`, in columns or not."""
    rules = []
    for line, text in rows:
        parent, *rest = text.split()
        if not rest or not is_number(rest[-1]) or (parent.lower() == "total" and not rest[1:]):
            raise malformed("a parent, its children and a weight", text, f"{sample.name}:{line}")
        rules.append(WrittenRule(line, parent, rest[:-1], rest[-1]))
    return WrittenGrammar(rules, False)


def is_berkeley(sample: Sample) -> bool:
    """Whether each line is `parent -> children weight`, over subsymbols such as NP_3 or with a lexicon beside it."""
    table = [line.split() for line in sample.lines]
    if not all(len(words) > 3 and words[1] == "->" and is_number(words[-1]) and words[-2] != ";" for words in table):
        return False
    children = [child for words in table for child in words[2:-1]]
    if all(map(SUBSYMBOL.fullmatch, children)):
        return True
    return bool(find_lexicon(sample.name)) and "|" not in children and not any(map(is_quoted, children))


def berkeley_rules(rows: Sequence[Row], sample: Sample) -> WrittenGrammar:
    """The Berkeley parser also lists `X -> X 1.0` for each symbol, which stands for applying no unary rule."""
    written = weight_last_rules(rows, sample).rules
    for rule, (line, text) in zip(written, rows, strict=True):
        if rule.children[:1] != ["->"]:
            raise malformed("parent -> children weight", text, f"{sample.name}:{line}")
        del rule.children[0]
    rules = [rule for rule in written if rule.children != [rule.parent] or not re.match(r"1\.0", rule.weight)]
    if len(rules) < len(written):
        warn(f"{sample.name}: left out {counted(len(written) - len(rules), 'rule')} of the form X -> X 1.0")
    return WrittenGrammar(rules, False, _first_among(["ROOT_0", "ROOT^g_0", "ROOT", "TOP"], rules))


def is_edinburgh(sample: Sample) -> bool:
    return bool(re.match(rf"\(\s*{NUMBER}(\s|$)", sample.beginning))


def edinburgh_rules(rows: Sequence[Row], sample: Sample) -> WrittenGrammar:
    """`(weight parent left right)` and `(weight parent terminal)`, in Lisp's syntax."""
    expected = "(weight parent child child) or (weight parent terminal)"
    rules = []
    words: list[str] | None = None  # These are the words of the open rule, if there is one.
    line, text = rows[0]  # This is where that rule began.
    for row in rows:
        for token in LISP_TOKEN.findall(row[1]):
            if token[0] == ";":
                break
            if words is None:
                line, text = row
            if (token == "(") != (words is None):
                raise malformed(expected, text, f"{sample.name}:{line}")
            if words is None:
                words = []
            elif token != ")":
                is_string = len(token) > 2 and token[0] == token[-1] == '"'
                words.append(str(unquoted(re.sub(r"\\(.)", r"\1", token))) if is_string else token)
            elif len(words) in (3, 4) and is_number(words[0]):
                children = words[2:] if len(words) == 4 else [Terminal(words[2])]
                rules.append(WrittenRule(line, words[1], list(children), words[0]))
                words = None
            else:
                raise malformed(expected, text, f"{sample.name}:{line}")
    if words is not None:
        raise malformed(expected, text, f"{sample.name}:{line}")
    return WrittenGrammar(rules, True)
