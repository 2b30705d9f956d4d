import math

import numpy as np
import pytest
from decoding import random_model
from places import DATA

import scfg_mpi
from scfg_mpi import Corpus, InputError, InputWarning, RuleGrammar
from scfg_mpi.chart import native

CATALAN = RuleGrammar.from_rules([("S", ["S", "S"], 0.5), ("S", ["a"], 0.5)])


def test_posteriors_come_as_an_array_by_start_end_and_label():
    with pytest.warns(InputWarning, match="1 sentence with no parse"):
        found, unknown = scfg_mpi.span_posteriors(CATALAN, Corpus.from_sentences(["a a a a", "b"]), threads=1)
    # These are the numbers of the five binary trees over four words that have each span.
    trees = [[0, 5, 2, 2, 5], [0, 0, 5, 2, 2], [0, 0, 0, 5, 2], [0, 0, 0, 0, 5], [0, 0, 0, 0, 0]]
    assert found.labels == ("S",) and unknown is None
    assert np.asarray(found) == pytest.approx(np.array(trees)[:, :, None] / 5)


@pytest.mark.parametrize(
    "options", [{}, {"tokens": "tags"}, {"drop_punctuation": True}, {"tokens": "tags", "drop_punctuation": True}]
)
def test_a_parse_prints_as_its_tree_and_the_first_is_the_viterbi_tree(options, tmp_path):
    text = "(TOP (S (NP (D 5%s) (N -LRB-)) (, ,) (VP% (V a\\ ) (NP (N %))) (. .)))"
    (tmp_path / "bank.mrg").write_text(text + text.replace("(NP (N %))", "(N %)"))
    grammar = scfg_mpi.estimate(scfg_mpi.read_trees(tmp_path / "bank.mrg"), **options)
    corpus = scfg_mpi.read_corpus(tmp_path / "bank.mrg")
    for found, tree in zip(scfg_mpi.best_parses(grammar, corpus, 6), scfg_mpi.parse(grammar, corpus), strict=True):
        assert len(found) > 1 and found[0].tree == tree
        assert [str(one) for one in found] == [str(one.tree) for one in found]
        assert {one.tree.words for one in found} == {("5%s", "-LRB-", ",", "a\\", "%", ".")}


def test_a_model_of_tags_that_has_its_own_labels_keeps_the_tags_below_them():
    corpus = scfg_mpi.read_corpus(DATA / "english.trees", tokens="tags", max_length=4)
    grammar = scfg_mpi.train(corpus, nonterminals=2, iterations=1, threads=1).grammar
    first = next(scfg_mpi.best_parses(grammar, corpus, 1, threads=1))[0]
    assert list(first.tree.tags) == next(iter(corpus)) and str(first) == str(first.tree)
    assert len(first.tree.phrases) == 2 * len(first.tree.words) - 1


def test_a_deep_tree_has_a_second_best():
    corpus = Corpus.from_sentences([["a"] * 1500], brackets=[[(start, 1500) for start in range(1, 1498)]])
    model = scfg_mpi.DenseGrammar(A=np.full((1, 1, 1), 0.5), B=np.full((1, 1), 0.5), symbols=("S",), terminals=("a",))
    (found,) = scfg_mpi.best_parses(model, corpus, 5, brackets=True)
    assert [one.log_probability for one in found] == pytest.approx([2999 * math.log(0.5)] * 2)


def test_results_stream_and_progress_counts_them():
    seen = []
    trees = scfg_mpi.parse(CATALAN, Corpus.from_sentences(["a a"] * 3), progress=lambda *counts: seen.append(counts))
    assert str(next(trees)) == "(S (S a) (S a))" and (3, 3) not in seen
    assert len(list(trees)) == 2 and seen == [(1, 3), (2, 3), (3, 3)]


def test_a_corpus_of_nothing_but_unknown_words_gets_its_flat_trees():
    with pytest.warns(InputWarning, match="no parse"):
        assert list(map(str, scfg_mpi.parse(CATALAN, Corpus.from_sentences(["b"])))) == ["(NOPARSE (X b))"]


def test_a_beam_that_would_do_nothing_is_warned_of():
    with pytest.warns(InputWarning, match="--threshold has no effect"):
        scfg_mpi.parse(random_model("dense", 0), Corpus.from_sentences(["a b"]), threshold=0.1)


def test_an_hmm_is_refused_a_sentence_too_long_for_a_chart():
    with pytest.raises(InputError, match="--max-length"):
        scfg_mpi.parse(random_model("hmm", 0), Corpus.from_sentences([["a"] * 20_000]))


@pytest.mark.skipif(native.chosen() == native.REFERENCE, reason="only the native search is quick enough to get so far")
def test_a_list_of_ever_deeper_trees_is_refused_before_it_fills_the_memory():
    cycle = RuleGrammar.from_rules([("S", ["S"], 0.5), ("S", ["a"], 0.5)])
    with pytest.raises(InputError, match="lower --best"):
        next(scfg_mpi.best_parses(cycle, Corpus.from_sentences(["a"]), 100_000))
