"""What a treebank has besides its sentences' phrases: function tags, empty elements, metadata and binarisation."""

from __future__ import annotations

import re
from bisect import bisect_right
from collections.abc import Sequence
from functools import lru_cache

from scfg_mpi.corpus.tree import category, is_phrase_label
from scfg_mpi.formats.trees.layout import ROOT_LABELS

Span = tuple[int, int]

METADATA = frozenset({"CODE", "META", "METADATA"})
SPECIAL_LABELS = METADATA | {"ID", "VERSION", "-NONE-"}
FUNCTION_TAGS = re.compile(r"(?:[-=](?:SBJ|OBJ|PRD|TMP|LOC|DIR|MNR|TPC|CLR|\d+(?=[-=])))+(?:[-=]\d+)?")
TRACE = re.compile(r"\*(T|ICH|CL|OP|U|NOT|RNR|PPA|0|\?|(?i:pro|con|exp|arb))\*([-=]\d+)*|\*-\d+")
STARRED_WORD = re.compile(r"\*[\w+]+\*([-=]\d+)*")
MAY_BE_EMPTY = re.compile(r"W?H?(NP|PP|ADJP|ADVP|QP)|C|P|CP|IP|TO|VB|MD|(BE|HV|DO)[PD]?I?|CONJ")
# The Penn historical corpora and their kin have identifiers, and traces that no -NONE- marks.
UNMARKED_STYLE = re.compile(rf"\(ID [^\s()]*\d|\((?!-NONE- )[^\s()]+ (?:{TRACE.pattern})\)")


@lru_cache(1 << 12)
def clean_label(label: str) -> str:
    """A phrase's label without function tags, indices and alternatives: ADVP for ADVP|PRT-1.

    The marks of binarisation stay, for `unbinarised`. A chain such as S-TPC+VP is cleaned part by part.
    """
    if "|<" in label:
        return label
    label = label.partition("^<")[0] or label
    parts = _chain(label)
    return "+".join(category(part).split("|")[0] or part for part in parts)


def clean_tag(label: str) -> str:
    """The label over a word. A tag such as NN-TL stays whole, but NP-SBJ is NP here as it is over a phrase."""
    plain = category(label)
    has_function_tags = is_phrase_label(plain) or FUNCTION_TAGS.fullmatch(label, len(plain))
    return plain if has_function_tags and "+" not in label else label


def is_metadata(label: str, word: str, ancestors: Sequence[str]) -> bool:
    """Whether a node is about the sentence, and no part of it. Deeper in a tree, ID is a symbol like any other."""
    if label not in ("ID", "VERSION") or len(ancestors) > 1:
        return label in METADATA
    return not ancestors or ancestors[0] in ROOT_LABELS or bool(re.search(r"\d[,.]|[-_,.]\d", word))


def is_empty_element(label: str, word: str, parent: str) -> bool | None:
    """Whether a leaf with no -NONE- stands for something unspoken. None means that only the file's style can tell."""
    if not ((word in ("0", "*") or STARRED_WORD.fullmatch(word)) and MAY_BE_EMPTY.fullmatch(category(label))):
        return False
    is_zero_or_star = len(word) == 1
    if not is_zero_or_star or label[0] == "W" or label != category(label) or category(parent) in ("CP", "SBAR"):
        return True
    return None


def is_binarised(text: str) -> bool:
    """Whether the text of some trees has any of the marks that `unbinarised` undoes."""
    return ("<" in text and ("|<" in text or "^<" in text)) or ("@" in text and "(@" in text)


def unbinarised(labels: Sequence[str], spans: Sequence[Span]) -> tuple[list[str], list[Span], int]:
    """The phrases, in preorder, as they were before binarisation; and the number of nodes that were spliced out.

    NLTK adds nodes such as NP|<JJ-NN>, writes a parent as in NP^<S>, and joins a unary chain as in S+VP.
    The Berkeley and Stanford parsers add @NP below an NP.
    """
    kept_labels: list[str] = []
    kept_spans: list[Span] = []
    ancestors: list[tuple[str, int]] = []  # Each is a label, and the end of its span.
    spliced = 0
    for label, span in zip(labels, spans, strict=True):
        while ancestors and ancestors[-1][1] <= span[0]:
            ancestors.pop()
        if ancestors and ("|<" in label or (label[:1] == "@" and clean_label(label[1:]) == ancestors[-1][0])):
            spliced += 1
            continue
        chain = _chain(label.partition("^<")[0])
        kept_labels += chain
        kept_spans += [span] * len(chain)
        ancestors.append((clean_label(chain[-1]), span[1]))
    return kept_labels, kept_spans, spliced


def split_joined_tags(tags: list[str | None], labels: list[str], spans: list[Span]) -> None:
    """NLTK may also join a phrase to its only tag, as in (NP+NNP Ada). Separate them again, in place."""
    for position, tag in enumerate(tags):
        *chain, last = (tag or "").split("+")
        if chain and all(chain) and last and is_phrase_label(chain[0]):
            at = bisect_right(spans, position, key=lambda span: span[0])
            tags[position] = last
            labels[at:at] = map(clean_label, chain)
            spans[at:at] = [(position, position + 1)] * len(chain)


def _chain(label: str) -> list[str]:
    """The labels of a joined unary chain. A label such as STA+fcl, which is a function and a form, is just one."""
    parts = label.split("+")
    return parts if all(part[:1].isupper() for part in parts) else [label]
