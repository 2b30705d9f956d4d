"""The flat arrays against the same things worked out a sentence at a time."""

import itertools

import numpy as np
import pytest
from enumeration import crosses
from hypothesis import given
from hypothesis import strategies as st
from reading import brackets_of

from scfg_mpi import Corpus
from scfg_mpi.corpus import batch as batches


@st.composite
def sentences(draw):
    words = draw(st.lists(st.sampled_from(["a", "bc", ","]), min_size=1, max_size=7))
    spans = []
    for span in draw(st.lists(st.sampled_from(list(itertools.combinations(range(len(words) + 1), 2))), max_size=5)):
        spans += [span] * (not crosses(span, spans))
    return words, spans


corpora = st.lists(sentences(), min_size=1, max_size=7)


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(batches, "BLOCK", 3)


def corpus_of(rows, **options):
    return Corpus.from_sentences([words for words, _ in rows], brackets=[spans for _, spans in rows], **options)


def tidy(spans, length):
    return sorted({(a, b) for a, b in spans if 1 < b - a < length}, key=lambda span: (span[0], -span[1]))


@given(corpora)
def test_brackets_are_distinct_sorted_and_informative(rows):
    assert brackets_of(corpus_of(rows)) == [tidy(spans, len(words)) for words, spans in rows]


@given(corpora)
def test_brackets_follow_their_words_into_characters_and_past_punctuation(rows):
    rows = [([*words, "a"], spans) for words, spans in rows]
    corpus = corpus_of(rows, tokens="chars", drop_punctuation=True)
    for (words, spans), tokens, brackets in zip(rows, corpus, brackets_of(corpus), strict=True):
        before = ["".join(words[:at]).replace(",", "") for at in range(len(words) + 1)]
        assert tokens == list(before[-1])
        assert brackets == tidy([(len(before[a]), len(before[b])) for a, b in spans], len(tokens))


@given(corpora)
def test_chart_sizes_count_what_crosses_no_bracket(rows):
    for (words, brackets), spans, splits in zip(rows, *corpus_of(rows).batch.chart_sizes(), strict=True):
        points = range(len(words) + 1)
        valid = {span for span in itertools.combinations(points, 2) if not crosses(span, brackets)}
        assert spans == len(valid) - len(words)
        assert splits == sum({(a, b), (b, c), (a, c)} <= valid for a, b, c in itertools.combinations(points, 3))


@given(corpora)
def test_equal_sentences_are_found(rows):
    rows = rows + rows[::2]
    keys = [(tuple(words), tuple(tidy(spans, len(words)))) for words, spans in rows]
    firsts, places = corpus_of(rows).batch.distinct()
    assert len(firsts) == len(set(keys))
    assert [keys[row] for row in firsts[places]] == keys


def test_crossing():
    assert batches.crossing(np.array([[0, 2], [1, 4], [2, 4]]), np.array([[1, 3], [0, 2]])).tolist() == [1, 1, 1]
