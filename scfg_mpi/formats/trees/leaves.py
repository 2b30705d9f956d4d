"""Treebanks whose brackets are Penn's, but whose leaves or labels are written in a style of their own."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from scfg_mpi.corpus.tokens import escape_parentheses
from scfg_mpi.formats.python_strings import STRING, decoded

WORD = re.compile(r"(?<=\s)[^\s()]+")  # A label is not one, since it follows a parenthesis.
LABEL = re.compile(r"\(([^\s()]+(?: ->)?)")
LEAF = re.compile(r"\(([^\s()]+) ([^\s()]+)\)")
LEAF_WITH_LEMMA = re.compile(r"(\([^\s()]+ ([^\s()]+)) ([^\s()]+)(?=\))")
INNERMOST = re.compile(r"\(([^()]+)\)")
BRACKETED_WORD = re.compile(r"\([A-Z][^\s()]* ?\([^\s()]+\)\)")
QUOTED_WORD = re.compile(rf"(?<=\s){STRING}(?=[\s)]|$)")
LABEL_SEPARATOR = re.compile(r"(\([^\s()]*?)(?::| ?->)(?=\s|$)")
TAG = r"[A-Z.,:;$#`'-][A-Z\d.,$`'-]*"
MORPHEME = re.compile(rf"\+?(.+?)/({TAG})(?=\+|$)")
# A parenthesis that is a word under a tag that says so, that is its own tag, or that is in the German tag $(.
UNESCAPED_PARENTHESIS = re.compile(
    r"\((?=[-LRP$()])((?:-?[LR]RB-?|PUNCT?|PONCT|PU|PAREN|\$\() [()](?=\))|\( \((?=\))|\) \)(?=\))|\$\((?= ))"
)


class LeafStyle(NamedTuple):
    """A style is recognised from a file's first lines. Rewriting a text in it keeps the number of lines."""

    recognise: Callable[[str], object]
    rewrite: Callable[[str], str]
    note: str


def styles_of(lines: Sequence[str]) -> list[LeafStyle]:
    """The styles that these first lines of a file show."""
    sample = "\n".join(line[:1000] for line in lines[:30] if line.lstrip()[:1] not in ";#")
    found = []
    for style in STYLES:
        if style.recognise(sample):
            found.append(style)
            sample = style.rewrite(sample)
    return found


def in_penn_style(text: str, styles: Sequence[LeafStyle]) -> str:
    """The text with ordinary leaves, and with -LRB- and -RRB- for parentheses that are plainly words or tags."""
    for style in styles:
        text = style.rewrite(text)
    return UNESCAPED_PARENTHESIS.sub(lambda found: "(" + escape_parentheses(found[1]), text)


def _has_label_separators(sample: str) -> bool:
    if ":" not in sample[:100] and "->" not in sample[:100]:
        return False
    labels = LABEL.findall(sample)
    return len(labels) > 1 and sum(label.endswith((":", "->")) for label in labels) > 0.9 * len(labels)


def _has_quoted_words(sample: str) -> bool:
    quoted = len(QUOTED_WORD.findall(sample)) if "')" in sample else 0
    return quoted > 0 and quoted > 0.9 * len(WORD.findall(sample))


def _has_lemmas(sample: str) -> bool:
    """Leaves of the form (tag word lemma) show in that word and lemma are often the same."""
    same = [word.lower() == lemma.lower() for _, word, lemma in LEAF_WITH_LEMMA.findall(sample)]
    if len(same) < 3 or sum(same) < len(same) / 5 or len(set(sample.split())) < 20:
        return False
    return len(same) > 4 * sum("*" not in word for _, word in LEAF.findall(sample))


def _has_bracketed_words(sample: str) -> bool:
    bracketed = len(BRACKETED_WORD.findall(sample))
    return bracketed > 0 and 2 * bracketed > len(INNERMOST.findall(sample))


def _without_word_brackets(text: str) -> str:
    """A leaf of several words, such as (NN (ice cream)), becomes one token with a no-break space."""
    return INNERMOST.sub(lambda found: " " + "\xa0".join(found[1].split()) + "\n" * found[1].count("\n"), text)


def _has_joined_tags(sample: str) -> bool:
    words = [word for word in WORD.findall(sample) if word != "+"] if "/" in sample else []
    return len(words) > 1 and sum(bool(re.search(rf"./{TAG}$", word)) for word in words) > 0.8 * len(words)


def _with_tags_over_words(text: str) -> str:
    """Rewrite go/VV + ing/EP, with or without the spaces, as (VV go) (EP ing)."""

    def leaves(found: re.Match[str]) -> str:
        if found[0] == "+":
            return ""
        if len(found[0]) > 1000 or not re.search(rf"./{TAG}$", found[0]):
            return found[0]
        return " ".join(f"({tag} {word})" for word, tag in MORPHEME.findall(found[0]))

    return WORD.sub(leaves, re.sub(r"[()](?=/[A-Z])", lambda found: escape_parentheses(found[0]), text))


STYLES = (
    LeafStyle(
        _has_label_separators,
        lambda text: LABEL_SEPARATOR.sub(r"\1", text),
        "the mark that ends every label is left out",
    ),
    LeafStyle(
        _has_quoted_words,
        lambda text: QUOTED_WORD.sub(lambda found: escape_parentheses(decoded(found[0])), text),
        "the quotation marks around every word are left out",
    ),
    LeafStyle(
        _has_lemmas,
        lambda text: LEAF_WITH_LEMMA.sub(r"\1", text),
        "the leaves are read as (tag word lemma), and the lemmas left out",
    ),
    LeafStyle(_has_bracketed_words, _without_word_brackets, "each innermost bracket is read as one word"),
    LeafStyle(_has_joined_tags, _with_tags_over_words, "each word/TAG is read as a word under its tag"),
)
