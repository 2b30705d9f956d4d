import math
from collections import Counter

import numpy as np
import pytest
from decoding import assert_same_posteriors, batch_of, by_label, nested
from numpy.testing import assert_allclose
from treebanks import rough_grammar, sentences, trained, treebank

import scfg_mpi
from scfg_mpi.chart import native
from scfg_mpi.chart.forest import best_tree, best_trees
from scfg_mpi.grammar.latent.decoder import LatentDecoder

SENTENCES = [["teeth"], ["she", "saw", "her", "duck", "."], ["the", "duck", "cut", "teeth", "with", "the", "saw"]]


def unpruned(*models):
    return LatentDecoder([model.decoder().first for model in models], 0)


def every_tree(forest, node=0):
    """Each tree of a forest, as its edges in preorder."""
    if node < 0:
        return [[]]
    own = np.flatnonzero(forest.edges[:, 1] == node).tolist()
    sides = [[every_tree(forest, child) for child in forest.edges[edge, 2:]] for edge in own]
    return [[edge, *a, *b] for edge, (lefts, rights) in zip(own, sides, strict=True) for a in lefts for b in rights]


@pytest.mark.parametrize("kernel", native.available())
@pytest.mark.parametrize("brackets", [[], [(1, 3)]])
def test_with_pruning_off_the_posteriors_are_those_of_the_rule_list(kernel, brackets, monkeypatch):
    model = rough_grammar(0)
    batch = batch_of(model, SENTENCES[:2] if kernel == native.REFERENCE else SENTENCES, brackets)
    wanted = model.as_rules().decoder().posteriors(batch)
    monkeypatch.setenv("SCFG_KERNEL", kernel)
    for found, expected in zip(unpruned(model).posteriors(batch), wanted, strict=True):
        assert_same_posteriors(by_label(found), by_label(expected))
        assert found.chains.phrase.max() == pytest.approx(1)
        assert_allclose(found.chains.tops.sum(axis=1), found.chains.phrase, atol=1e-12)


@pytest.mark.parametrize("kernel", native.available()[:-1])
@pytest.mark.parametrize("precise", [False, True])
def test_the_first_pass_keeps_the_edges_that_the_reference_keeps(kernel, precise, monkeypatch):
    def kept(name):
        monkeypatch.setenv("SCFG_KERNEL", name)
        model = rough_grammar(1, cycles=0)
        nodes, edges = model.decoder().first.base_parser.forest(batch_of(model, SENTENCES[1:2]), 0.002, precise)
        found = {(rule, *(tuple(nodes[n]) if n >= 0 else () for n in rest)) for rule, *rest in edges.tolist()}
        reached = {(0, 5, 0)}
        for _, parent, *children in sorted(found, key=lambda edge: (edge[1][0] - edge[1][1], edge[1][2])):
            reached.update(children if parent in reached else ())
        return {edge for edge in found if edge[1] in reached}

    rough_grammar(1, cycles=0)
    assert len(wanted := kept(native.REFERENCE)) > 15
    assert kept(kernel) == wanted


def test_the_best_trees_of_a_forest_are_those_of_enumeration():
    model = rough_grammar(0)
    forest = model.decoder().first.forest(batch_of(model, [["saw", "her", "duck"]]), 0)
    scores = np.random.default_rng(0).normal(size=len(forest.edges))
    wanted = [forest.edges[tree, 0].tolist() for tree in sorted(every_tree(forest), key=lambda t: -scores[t].sum())]
    assert len(wanted) > 100
    assert [tree.tolist() for tree in best_trees(forest, scores, 100)] == wanted[:100]
    assert len(best_trees(forest, scores, 10**6)) == len(wanted)
    assert best_tree(forest, scores).tolist() == wanted[0]


def test_max_rule_finds_the_greatest_product_of_posteriors_over_all_grammars():
    models, words = [rough_grammar(seed) for seed in range(3)], ["saw", "her", "duck"]
    batch, decoder = batch_of(models[0], [words]), unpruned(*models)
    forest = decoder.first.forest(batch, 0)
    trees = every_tree(forest)
    derivations = np.concatenate([forest.edges[tree, 0] for tree in trees]), np.cumsum([0, *map(len, trees)])
    products = np.ones(len(trees))
    for model in models:
        shares = np.exp(model.refinement.kernel().score(*derivations, np.ones(len(trees))))
        posteriors = np.bincount(np.concatenate(trees), np.repeat(shares / shares.sum(), list(map(len, trees))))
        products *= [posteriors[tree].prod() for tree in trees]
    assert decoder.trees(batch, "max-rule") == [decoder.first.steps(forest.edges[trees[products.argmax()], 0])]


def test_the_best_trees_have_the_summed_probability_of_their_derivations():
    model, words = rough_grammar(0, cycles=1), ["the", "duck"]
    batch, wanted = batch_of(model, [words]), Counter()
    for log_probability, steps in model.as_rules().decoder().best(batch, 10**5)[0]:
        wanted[nested(steps, words)] += math.exp(log_probability)
    (found,) = unpruned(model).best(batch, 8)
    assert [nested(steps, words) for _, steps in found] == [tree for tree, _ in wanted.most_common(8)]
    assert [math.exp(score) for score, _ in found] == pytest.approx([p for _, p in wanted.most_common(8)])


def test_an_ensemble_averages_its_members_posteriors_and_offers_their_product():
    models = [rough_grammar(seed) for seed in range(2)]
    batch = batch_of(models[0], SENTENCES[1:2])
    members = [unpruned(model).posteriors(batch)[0].array() for model in models]
    assert_allclose(unpruned(*models).posteriors(batch)[0].array(), np.mean(members, axis=0), atol=1e-12)
    assert "max-rule" in scfg_mpi.combine(models).decoder().methods
    assert "max-rule" not in scfg_mpi.combine([models[0], models[1].as_rules()]).decoder().methods


def test_an_ensemble_prunes_less_than_one_grammar_unless_it_is_given_a_threshold():
    models = [rough_grammar(seed) for seed in range(4)]
    ensemble = scfg_mpi.combine(models)
    assert ensemble.decoder().threshold == models[0].decoder().threshold / 4
    assert ensemble.decoder(0.01).threshold == 0.01


@pytest.mark.parametrize("decoder", LatentDecoder.methods)
def test_every_sentence_gets_a_tree_however_hard_the_pruning(decoder):
    corpus = sentences(". . the the with", "ünheard of wörds 12", "she saw her duck with the saw .")
    trees = list(scfg_mpi.parse(trained(treebank(), cycles=4), corpus, decoder=decoder, threshold=0.99))
    assert [list(tree.words) for tree in trees] == list(corpus)
    assert {tree.phrases[0].label for tree in trees} == {"TOP"}
    assert {phrase.label for tree in trees for phrase in tree.phrases} <= {"TOP", "S", "NP", "VP", "PP"}


@pytest.mark.parametrize("decoder", LatentDecoder.methods)
def test_no_phrase_crosses_a_given_bracket(decoder):
    model, corpus = trained(treebank()), sentences("she saw the old duck .", brackets=[[(1, 3)]])
    free, bound = (next(scfg_mpi.parse(model, corpus, decoder=decoder, brackets=b)) for b in (False, True))
    assert (2, 5) in [phrase[1:3] for phrase in free.phrases]
    assert not [p for p in bound.phrases if p.start < 1 < p.end < 3 or 1 < p.start < 3 < p.end]


def test_three_hundred_words_do_not_underflow():
    words = ["she", "saw", *["the", "duck", "with"] * 99, "teeth"]
    (posteriors,) = scfg_mpi.span_posteriors(trained(treebank()), sentences(words))
    table = posteriors.array()
    assert table[0, 300, 0] == pytest.approx(1)
    assert table[4, 5, posteriors.labels.index("P")] > 0.9


def test_a_forest_that_would_fill_the_memory_is_refused(monkeypatch):
    monkeypatch.setattr("scfg_mpi.chart.forest.MOST_EDGES", 1000)
    with pytest.raises(scfg_mpi.InputError, match="raise --threshold"):
        list(scfg_mpi.parse(rough_grammar(0), sentences(["saw", "duck"] * 6), threshold=1e-300))
