"""Posteriors and k-best lists against enumeration, and the native decoders against their twins."""

import math

import enumeration
import numpy as np
import pytest
from decoding import FAMILIES, WORDS, assert_same_posteriors, batch_of, by_label, nested, plain_rules, random_model

from scfg_mpi import DenseGrammar, RuleGrammar
from scfg_mpi.chart import native
from scfg_mpi.chart.reference import spans
from scfg_mpi.grammar.rule_decoder import RuleDecoder

SENTENCES = ["b", "ab", "bab", "abba"]
BRACKETS = pytest.mark.parametrize("brackets", [(), ((1, 3),)], ids=["raw", "bracketed"])
NATIVE = [name for name in native.available() if name != native.REFERENCE]


def cases(family, seed, brackets):
    model = random_model(family, seed)
    own_brackets = [[bracket for bracket in brackets if bracket[1] <= len(sentence)] for sentence in SENTENCES]
    return model.decoder(), batch_of(model, list(map(list, SENTENCES)), brackets), plain_rules(model), own_brackets


@BRACKETS
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("family", FAMILIES)
def test_posteriors_are_those_of_enumeration(engine, family, seed, brackets):
    decoder, batch, rules, own_brackets = cases(family, seed, brackets)
    for sentence, own, found in zip(SENTENCES, own_brackets, decoder.posteriors(batch), strict=True):
        wanted = enumeration.span_posteriors(rules, sentence, own)
        assert (found is None) == (wanted is None)
        if found:
            assert_same_posteriors(by_label(found), wanted)
        if found and family in ("binary rules", "dense", "preterminals"):
            assert found.probabilities.sum() == pytest.approx(2 * len(sentence) - 1)


@BRACKETS
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("family", FAMILIES)
def test_the_best_trees_are_those_of_enumeration(engine, family, seed, brackets):
    decoder, batch, rules, own_brackets = cases(family, seed, brackets)
    lists = zip(SENTENCES, own_brackets, decoder.best(batch, 12), decoder.viterbi(batch), strict=True)
    for sentence, own, found, viterbi in lists:
        assert viterbi == (found[0].steps if found else None)
        if len(found) < 12:  # Then they must be all that there are.
            total = sum(math.exp(tree.log_probability) for tree in found)
            assert total == pytest.approx(enumeration.probability(rules, sentence, own), rel=1e-9)
        if found:
            least = math.exp(found[-1].log_probability - 1e-9)
            wanted = {tree: math.log(p) for p, tree in enumeration.derivations(rules, sentence, least, own)}
            trees, scores = [nested(tree.steps, sentence) for tree in found], [tree[0] for tree in found]
            assert len(set(trees)) == len(trees)
            assert scores == pytest.approx([wanted[tree] for tree in trees])
            assert scores == pytest.approx(sorted(wanted.values(), reverse=True)[:12])


def test_tied_trees_are_each_listed_once(engine):
    grammar = RuleGrammar.from_rules([("S", ["S", "S"], 0.5), ("S", ["a"], 0.5)])
    dense = DenseGrammar(A=np.full((1, 1, 1), 0.5), B=np.full((1, 1), 0.5), symbols=("S",), terminals=("a",))
    for model in (grammar, dense):
        (found,) = model.decoder().best(batch_of(model, [["a"] * 7]), 1000)
        assert len({tuple(tree.steps) for tree in found}) == len(found) == 132  # This is the sixth Catalan number.
        assert [tree.log_probability for tree in found] == pytest.approx([13 * math.log(0.5)] * 132)


def test_a_unary_cycle_gives_ever_deeper_trees(engine):
    grammar = RuleGrammar.from_rules([("S", ["T"], 0.9), ("S", ["a"], 0.1), ("T", ["S"], 1)])
    (found,) = grammar.decoder().best(batch_of(grammar, [["a"]]), 100)
    assert [tree.log_probability for tree in found] == pytest.approx(np.log(0.1 * 0.9 ** np.arange(100)))
    assert [tree.steps.count("T") for tree in found] == list(range(100))


def test_a_cycle_of_empty_rules_with_a_weight_that_rounds_to_one_ends(engine):
    grammar = RuleGrammar.from_rules([("S", ["a", "E"], 1), ("E", ["E"], 1), ("E", [], 1e-20)])
    (found,) = grammar.decoder().best(batch_of(grammar, [["a"]]), 5)
    assert [tree.steps.count("E") for tree in found] == [1, 2, 3, 4, 5]


def test_a_beam_keeps_what_it_dropped_out_of_the_list(engine):
    rules = [("S", ["X", "c"], 0.9), ("S", ["Y", "c"], 0.1), ("X", ["a", "b"], 1), ("Y", ["a", "b"], 1)]
    grammar = RuleGrammar.from_rules(rules)
    lists = [grammar.decoder(beam).best(batch_of(grammar, [list("abc")]), 5)[0] for beam in (0, 0.5)]
    assert [[tree.steps[1] for tree in found] for found in lists] == [["X", "Y"], ["X"]]


def larger_case(nonterminals, preterminals, lengths):
    rng = np.random.default_rng(nonterminals)
    model = DenseGrammar.uniform(WORDS, {"nonterminals": nonterminals, "preterminals": preterminals}).randomized(rng)
    return model, [rng.choice(WORDS, length).tolist() for length in lengths]


@pytest.mark.parametrize(
    ("sizes", "lengths", "brackets"),
    [
        ((13, 0), [9, 9, 1, 8, 9, 9, 8, 9, 9, 2], ()),  # These go in the lanes of a vector.
        ((5, 7), [1, 2, 3, 12], ()),
        ((9, 0), [12, 7], ((2, 7), (3, 5))),
        ((3, 2), [80, 90], ((2, 85), (3, 5))),  # So wide a table has mirrored cells.
        ((57, 0), [5], ()),  # So many symbols are taken in bands.
    ],
    ids=str,
)
@pytest.mark.parametrize("name", NATIVE)
def test_the_dense_decoder_agrees_with_the_rule_list(name, sizes, lengths, brackets, monkeypatch):
    monkeypatch.setenv("SCFG_KERNEL", name)
    model, sentences = larger_case(*sizes, lengths)
    batch, dense, listed = batch_of(model, sentences, brackets), model.decoder(), RuleDecoder(model.as_rules())
    assert all(dense.kernel.posteriors(batch))  # No sentence is left to the fallback.
    for found, wanted in zip(dense.posteriors(batch), listed.posteriors(batch), strict=True):
        np.testing.assert_allclose(found.array(), wanted.array(), atol=1e-9)
    for found, wanted in zip(dense.best(batch, 20), listed.best(batch, 20), strict=True):
        assert [tree.log_probability for tree in found] == pytest.approx([tree.log_probability for tree in wanted])


def test_posteriors_that_underflow_come_from_the_fallback_and_a_true_zero_gets_none(engine):
    """Over each run of a's, X is far likelier than Y, and yet only Y leads to a parse."""
    rules = [("S", ["Y", "B"], 1), ("B", ["b"], 1), ("X", ["X", "X"], 0.5), ("X", ["a"], 0.5)]
    rules += [("Y", ["Y", "Y"], 1e-200), ("Y", ["a"], 1)]
    model = DenseGrammar.from_model(RuleGrammar.from_rules([*rules, ("S", ["X", "X"], 1e-3)]), False)
    found, impossible = model.decoder().posteriors(batch_of(model, [list("aaaab"), list("ba")]))
    assert impossible is None
    assert by_label(found)["Y", 0, 4] == pytest.approx(1)
    assert by_label(found)["Y", 0, 2] == pytest.approx(2 / 5)  # Two of the five trees over four words have this span.


@pytest.mark.parametrize("family", FAMILIES)
def test_no_sentences_give_no_results(engine, family):
    model = random_model(family, 0)
    decoder, none = model.decoder(), batch_of(model, [["a"]]).take(np.zeros(0, int))
    assert decoder.posteriors(none) == decoder.best(none, 2) == []


@pytest.mark.skipif(not NATIVE, reason="the native kernels are not built")
@pytest.mark.parametrize("seed", range(10))
def test_the_native_choice_of_spans_agrees_with_its_twin(seed):
    rng = np.random.default_rng(seed)
    offered = rng.permutation(np.argwhere(np.triu(rng.random((13, 13)) < 0.6, 1))).astype(np.int32, order="C")
    gains = rng.normal(0.3, 1, len(offered))
    found = native.module("sparse").best_nested_spans(offered, gains, 12)
    assert found.tolist() == spans.best_nested_spans(offered, gains, 12).tolist()
