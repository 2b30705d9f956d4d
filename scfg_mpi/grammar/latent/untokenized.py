"""The warning for text whose words are not split as those of the treebank were."""

from __future__ import annotations

import re
from collections.abc import Container, Sequence

import numpy as np

from scfg_mpi.corpus.corpus import Corpus
from scfg_mpi.corpus.tokens import escape_parentheses, is_punctuation
from scfg_mpi.errors import counted, quote, some, warn

APOSTROPHE = re.compile(r"\w['’]\w")
TOKENS_A_SENTENCE = 0.25  # With fewer, the tokens that have punctuation on them are taken for abbreviations.


def warn_if_untokenized(corpus: Corpus, terminals: Sequence[str]) -> None:
    """Warn once of new words such as `dog.` and `don't`, where the treebank has `.` and `n't` as tokens."""
    if corpus.kind != "words":
        return
    known = set(terminals)
    frequencies = np.bincount(corpus.batch.tokens)
    new = [(number, word) for number, word in enumerate(corpus.vocabulary) if escape_parentheses(word) not in known]
    contracted = {number: parts for number, word in new if (parts := _contraction(word, known))}
    punctuated = {number: parts for number, word in new if (parts := _with_punctuation(word, known))}
    if frequencies[list(punctuated)].sum() < TOKENS_A_SENTENCE * len(corpus):
        punctuated = {}
    if suspects := contracted | punctuated:
        first = int(np.isin(corpus.batch.tokens, list(suspects)).argmax())
        place = corpus.place(int(np.searchsorted(corpus.batch.offsets, first, "right")) - 1)
        examples = (f"{quote(corpus.vocabulary[n])} for {quote(' '.join(parts))}" for n, parts in suspects.items())
        warn(
            f"{place}: the text does not seem to be tokenised as the treebank was, since it has "
            f"{some(examples, len(suspects), 3)}; {counted(int(frequencies[list(suspects)].sum()), 'such token')} "
            "will count as unknown, so put spaces in as the treebank does"
        )


def _contraction(word: str, known: Container[str]) -> tuple[str, str] | None:
    """The two words of the treebank that this one is joined from, if it has an apostrophe inside."""
    if APOSTROPHE.search(word):
        word = word.replace("’", "'") if "’" not in known else word
        for at in range(1, len(word)):
            if (
                word[:at] in known
                and word[at:] in known
                and all(any(map(str.isalpha, p)) for p in (word[:at], word[at:]))
            ):
                return word[:at], word[at:]
    return None


def _with_punctuation(word: str, known: Container[str]) -> tuple[str, str] | None:
    """The word and the mark, if it ends or begins with a mark that the treebank has as a token."""
    for mark, rest, parts in ((word[-1], word[:-1], (word[:-1], word[-1])), (word[0], word[1:], (word[0], word[1:]))):
        if mark != "-" and is_punctuation(mark) and escape_parentheses(mark) in known and any(map(str.isalnum, rest)):
            return parts
    return None
