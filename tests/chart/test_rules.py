"""The rule-list kernels against enumeration, closed forms, the dense kernel and outside programs."""

import math
import random
from functools import cache

import enumeration
import numpy as np
import pytest

import scfg_mpi
from scfg_mpi import Corpus, RuleGrammar


def counted(rules, sentence, brackets=None):
    corpus = Corpus.from_sentences([sentence], brackets=[brackets])
    return scfg_mpi.expected_counts(RuleGrammar.from_rules(rules), corpus, threads=1)


@cache
def case(seed, brackets):
    """A random grammar, a sentence that it derives, and the oracle's probability and counts."""
    rules, sentences = enumeration.random_grammar(seed), enumeration.strings("ab", 5, 5 if brackets else 3)
    random.Random(seed).shuffle(sentences)
    sentence, p = next((s, p) for s in sentences if (p := enumeration.probability(rules, s, brackets)))
    return rules, sentence, p, enumeration.expected_counts(rules, sentence, brackets)


@pytest.mark.parametrize("seed", range(10))
def test_every_short_string_has_its_enumerated_probability(engine, seed):
    rules, sentences = enumeration.random_grammar(seed), enumeration.strings("ab", 4)
    found = scfg_mpi.score(RuleGrammar.from_rules(rules), Corpus.from_sentences(sentences), threads=1)
    language = enumeration.language(rules, 4)
    assert np.exp(found.log_probabilities) == pytest.approx([language.get(s, 0) for s in sentences], rel=1e-9)


@pytest.mark.parametrize("brackets", [(), ((1, 3),), ((0, 2), (2, 5), (3, 5))])
@pytest.mark.parametrize("seed", range(8))
def test_counts_are_the_enumerated_ones(engine, seed, brackets):
    rules, sentence, probability, counts = case(seed, brackets)
    found = counted(rules, sentence, brackets)
    assert found.log_likelihood == pytest.approx(math.log(probability), rel=1e-9)
    assert found.counts == pytest.approx(counts, rel=1e-7, abs=1e-10)


def test_a_bracket_may_lie_within_a_long_rule(engine):
    rules = [("S", ("a", "b", "c"), 0.25), ("S", ("X", "c"), 0.75), ("X", ("a", "b"), 1)]
    assert counted(rules, ["a", "b", "c"], [(1, 3)]).counts == pytest.approx([1, 0, 0])


def test_catalan_numbers(engine):
    found = counted([("S", ("S", "S"), 0.4), ("S", ("a",), 0.6)], ["a"] * 25)
    assert found.log_likelihood == pytest.approx(math.log(math.comb(48, 24) / 25 * 0.4**24 * 0.6**25))
    assert found.counts == pytest.approx([24, 25])


def test_a_symbol_far_below_its_neighbour_is_rescued_in_logs(engine):
    rules = [("S", ("Y", "b"), 0.5), ("S", ("X", "c"), 0.5)]
    rules += [("X", ("X", "a"), 0.5), ("X", ("a",), 0.5), ("Y", ("Y", "a"), 1e-40), ("Y", ("a",), 1)]
    sentence = ["a"] * 12 + ["b"]
    found = counted(rules, sentence)
    assert found.log_likelihood == pytest.approx(math.log(0.5) + 11 * math.log(1e-40))
    assert found.counts == pytest.approx([1, 0, 0, 0, 11, 1])
    grammar, corpus = RuleGrammar.from_rules(rules), Corpus.from_sentences([sentence])
    assert scfg_mpi.score(grammar, corpus).log_likelihood == pytest.approx(found.log_likelihood)
    for decoder in ("viterbi", "mbr"):
        assert str(*scfg_mpi.parse(grammar, corpus, decoder=decoder)) == "(S " + "(Y " * 12 + "a) " * 12 + "b)"


@pytest.mark.parametrize("symbols", [3, 6], ids=["rule list", "full enough for the dense kernel"])
def test_sparse_and_dense_kernels_agree(engine, symbols):
    brackets = [[(0, 2), (3, 6)], None, None]
    corpus = Corpus.from_sentences(["a b b a c a", "c", "b a c a b"], brackets=brackets, weights=[2, 1, 0.5])
    dense = scfg_mpi.train(corpus, nonterminals=symbols, iterations=0, threads=1).grammar
    expected, found = (scfg_mpi.expected_counts(model, corpus, threads=1) for model in (dense, dense.as_rules()))
    assert found.log_likelihood == pytest.approx(expected.log_likelihood, rel=1e-12)
    assert found.counts == pytest.approx(expected.counts, rel=1e-9)


def test_wallstreet_has_the_independent_log_probabilities(shared):
    folder = shared / "grammars/eisner"
    found = scfg_mpi.score(scfg_mpi.load(folder / "wallstreet.gr"), scfg_mpi.read_corpus(folder / "wallstreet.sen"))
    expected = np.loadtxt(folder / "wallstreet.expected.tsv", skiprows=2)[:, 1]
    assert found.log_probabilities == pytest.approx(expected, abs=1e-6)


def test_atis_parses_just_the_sentences_marked_with_a_parse(shared):
    folder = shared / "grammars/nltk"
    lines = (folder / "atis_sentences.txt").read_text("latin-1").splitlines()
    parses, sentences = zip(*(line.split(" : ") for line in lines if line[:1].isdigit()), strict=True)
    grammar, corpus = scfg_mpi.load(folder / "atis.cfg"), Corpus.from_sentences(sentences)
    expected = [int(number) > 0 for number in parses]
    assert np.isfinite(scfg_mpi.score(grammar, corpus).log_probabilities).tolist() == expected
    assert [tree.phrases[0].label != "NOPARSE" for tree in scfg_mpi.parse(grammar, corpus)] == expected
