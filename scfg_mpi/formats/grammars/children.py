"""What follows a rule's arrow: alternatives, each with its children and perhaps a weight."""

from __future__ import annotations

import re
from collections.abc import Iterator, Set

from scfg_mpi.errors import InputError, quote, warn
from scfg_mpi.formats.grammars.spelling import NUMBER, QUOTED, code_of, is_arrow, is_quoted, malformed, unquoted

WITHOUT_OPERATORS = (
    "write its rules with arrows, and spell out what is grouped, optional or repeated,"
    " as in Items -> Item Items | Item and Det -> 'the' | ε"
)
WEIGHT = rf"\[\s*({NUMBER})\s*\]|\(\s*({NUMBER})\s*\)|:\s*({NUMBER})"
SYMBOL = rf"""[^\s|\['"‘“(:][^\s|\[(:"]*(?:[(:](?!\s*{NUMBER})[^\s|\[]*)?"""
QUOTED_TOKEN = re.compile(rf"""{WEIGHT}|({QUOTED}(?![^\s|\[(:#'"]))|(#.*)|(\||{SYMBOL}|\S+)""")
# These characters would end a symbol among quoted terminals, or begin something else.
AWKWARD = re.compile(r"""[|\[\](:"”]|^['‘“#]""")
# Among bare terminals 's and s' are words. So what is quoted there has no spaced bar, and no space at an end.
QUOTED_WITHOUT_BAR = rf"""(?!.[^'"’‘”“»]{{0,100}}?\s\|\s){QUOTED}"""
ANY_TOKEN = re.compile(rf"{QUOTED_WITHOUT_BAR}(?![^\s|\[(:#])|#.*|[^\s|]+")
BARE_TOKEN = re.compile(rf"(?=.\S){QUOTED_WITHOUT_BAR}(?!\S)(?<!\s.)|\S+")
# Where terminals are bare, ( 1 ) and 12:30 are terminals. So a weight that is spelt so needs its decimal mark.
FRACTION = r"(?=[-+−]?\d*[.,/]\d)"
FINAL_WEIGHT = re.compile(
    rf"(?:\[ ?({NUMBER}) ?\]|\((?: {FRACTION})?({NUMBER}) ?\)|(?:(?<!\d):|: ?{FRACTION})({NUMBER}))$",
)
# An arrow or a damaged weight among the children shows that the line is not one rule.
MISPLACED = re.compile(rf"->|→|[(\[]{NUMBER}[)\]]|[(\[]{FRACTION}\S*|\[\S*\d%?\]|\(\S*\d%\)|\d*[.,]\d+[)\]]")

Alternative = tuple[list[str], str]  # This is the children, and the weight as typed.


class QuotedChildren:
    """Reads alternatives whose terminals are quoted, as NLTK's are.

    A word that has rules is always a symbol. That matters for treebanks' labels, such as #, '' and NP|<JJ-NN>,
    so those are hidden behind their escapes while a line is cut into tokens.
    """

    def __init__(self, parents: Set[str]) -> None:
        self.parents = parents
        awkward = (name for name in parents if AWKWARD.search(name) and name != "|" and not is_quoted(name))
        self.escapes = {name: AWKWARD.sub(lambda found: code_of(found[0]), name) for name in awkward}
        self.names = {escaped: name for name, escaped in self.escapes.items()}

    def alternatives(self, text: str, place: str) -> Iterator[Alternative]:
        children: list[str] = []
        weight = ""
        for *weights, terminal, comment, other in QUOTED_TOKEN.findall(self._escaped(text) if self.escapes else text):
            if other == "|":
                yield children, weight
                children, weight = [], ""
            elif comment or (weight and self.names.get(other) == "#"):
                break
            elif weight or (other and other not in self.parents and other not in self.names and self._is_faulty(other)):
                raise self._fault(text, place)
            elif any(weights):
                weight = "".join(weights)
            elif other or terminal[1:-1]:
                children.append(self.names.get(other, other) or unquoted(terminal))
        yield children, weight

    def _escaped(self, text: str) -> str:
        words = text.split(" ") if "\t" not in text else re.split("[ \t]", text)
        return " ".join([self.escapes.get(word, word) for word in words])

    def _is_faulty(self, word: str) -> bool:
        return word[0] in "['\"‘“(:{" or word[-1] in ']"”' or bool(is_arrow(word)) or self._has_operator(word)

    def _has_operator(self, word: str) -> bool:
        """Whether a word is a symbol, a terminal or a class of characters with one of EBNF's marks, or just a mark."""
        if word in self.parents or (core := word.strip("()[]{}+*?")) == word:
            return False
        return not core or core in self.parents or bool(is_quoted(core) or re.fullmatch(r"\[\^?(.-.|\\.).*", word))

    def _fault(self, text: str, place: str) -> InputError:
        words = ANY_TOKEN.findall(re.sub(WEIGHT, " ", text))
        if word := next((word for word in words if word[0] != "#" and self._has_operator(word)), None):
            cause = f"this is EBNF, or a kind of it such as GBNF, since it has {quote(word)}"
            return InputError(cause, WITHOUT_OPERATORS, place)
        return malformed("symbols and quoted terminals, then a weight such as [0.5]", text, place)


class BareChildren:
    """Reads alternatives in which a terminal is any name that has no rules, and need not be quoted."""

    def __init__(self, parents: Set[str], words: Set[str]) -> None:
        self.parents, self.words = parents, words

    def alternatives(self, text: str, place: str) -> Iterator[Alternative]:
        text = self._without_comment(text, place) if "#" in text else text
        for words in self._cut_at_bars(text):
            weight, last_words = "", " ".join(words[-3:])
            if found := FINAL_WEIGHT.search(last_words):
                weight = "".join(found.groups(""))
                words[-3:] = BARE_TOKEN.findall(last_words[: found.start()])
            if any(map(MISPLACED.fullmatch, words[1:])):
                raise malformed("one rule a line: children, then a weight such as (0.5)", text, place)
            yield [unquoted(word) if is_quoted(word) else word for word in words], weight

    def _cut_at_bars(self, text: str) -> list[list[str]]:
        """A bar separates alternatives even with no space around it, but not in a name such as ADVP|PRT."""
        alternatives: list[list[str]] = [[]]
        for word in BARE_TOKEN.findall(text):
            if "|" not in word or is_quoted(word) or word in self.parents or word.partition(":")[0] in self.parents:
                alternatives[-1].append(word)
                continue
            first, *others = ([part] if part else [] for part in word.split("|"))
            alternatives[-1] += first
            alternatives += others
        return alternatives

    def _without_comment(self, text: str, place: str) -> str:
        """A # after a child begins a comment, unless what follows it could be more of the rule."""
        if not (mark := re.search(r"(?<=[^\s|])\s+#", text)):
            return text
        before, after = text[: mark.start()], text[mark.end() :]
        if FINAL_WEIGHT.search(before[-100:]):
            return before
        if text[mark.end() - 1 :].split(None, 1)[0] in self.parents:
            return text
        following = FINAL_WEIGHT.sub("", " ".join(after.partition("|")[0].split())).split()
        if after[:1].strip() or not self.words >= set(following):
            return before
        if following:
            warn(f"{place}: # is read as a terminal, since names of the grammar follow it")
        return text
