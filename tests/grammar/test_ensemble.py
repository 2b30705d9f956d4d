"""An ensemble against the mean of its members' enumerations."""

import math
from collections import Counter
from dataclasses import replace

import enumeration
import numpy as np
import pytest
from decoding import FAMILIES, assert_same_posteriors, batch_of, by_label, nested, plain_rules, random_model

import scfg_mpi
from scfg_mpi import Corpus, InputError, RuleGrammar
from scfg_mpi.corpus.tokens import Tokenization
from scfg_mpi.grammar.ensemble import Ensemble
from scfg_mpi.grammar.families import pack, unpack

SENTENCES = [list(text) for text in ("b", "ab", "bab", "abba")]
MIXES = [("dense", "preterminals"), ("rules", "binary rules", "idlp"), ("dense", "rules", "hmm")]
B_FIRST = [("S", ("b",), 0.5), ("S", ("a",), 0.2), ("S", ("S", "S"), 0.3)]  # Its terminals are in another order.


@pytest.fixture(scope="module", params=MIXES, ids=" + ".join)
def ensemble(request):
    members = [random_model(family, seed) for seed, family in enumerate(request.param)]
    return Ensemble.of([*members, RuleGrammar.from_rules(B_FIRST)])


def probabilities(ensemble, sentence, brackets=()):
    return np.array([enumeration.probability(plain_rules(member), sentence, brackets) for member in ensemble.members])


def test_a_sentence_has_the_mean_of_the_members_probabilities(ensemble):
    wanted = [math.log(probabilities(ensemble, sentence).mean()) for sentence in SENTENCES]
    for model in (ensemble, ensemble.as_rules()):
        found = scfg_mpi.score(model, Corpus.from_sentences(SENTENCES), threads=1).log_probabilities
        assert found == pytest.approx(wanted)


def test_brackets_restrict_every_member():
    ensemble = Ensemble.of(random_model(family, 1) for family in FAMILIES if family != "hmm")
    corpus = Corpus.from_sentences(["a b b a"], brackets=[[(1, 3)]])
    found = scfg_mpi.score(ensemble, corpus, brackets=True, threads=1).log_likelihood
    assert found == pytest.approx(math.log(probabilities(ensemble, "abba", [(1, 3)]).mean()))


def test_a_member_counts_a_sentence_by_the_probability_that_it_made_it():
    only_b = [("S", ("b",), 1.0), ("S", ("a",), 0.0)]
    grammars = [enumeration.random_grammar(0), B_FIRST, only_b]
    ensemble = Ensemble.of(map(RuleGrammar.from_rules, grammars))
    shares = probabilities(ensemble, "bab") / probabilities(ensemble, "bab").sum()
    wanted = [shares[m] * enumeration.expected_counts(grammars[m], "bab") for m in (0, 1)]
    found = scfg_mpi.expected_counts(ensemble, Corpus.from_sentences(["b a b"]), threads=1).counts
    assert found == pytest.approx(np.concatenate([*wanted, [0, 0]]))


def test_dense_members_get_their_own_lexical_counts():
    first, second = random_model("dense", 0), random_model("preterminals", 1)
    ensemble = Ensemble.of([first, replace(second, terminals=("b", "a"))])
    corpus, shares = Corpus.from_sentences(["b a b"]), probabilities(ensemble, "bab")
    alone = [scfg_mpi.expected_counts(member, corpus, threads=1).counts for member in ensemble.members]
    wanted = np.concatenate([share * counts for share, counts in zip(shares / shares.sum(), alone, strict=True)])
    assert scfg_mpi.expected_counts(ensemble, corpus, threads=1).counts == pytest.approx(wanted)


@pytest.mark.parametrize("brackets", [(), ((1, 3),)])
def test_posteriors_are_the_mean_of_those_of_the_members_with_a_parse(ensemble, brackets):
    (found,) = ensemble.decoder().posteriors(batch_of(ensemble, [list("abba")], brackets))
    members = [enumeration.span_posteriors(plain_rules(member), "abba", brackets) for member in ensemble.members]
    members, wanted = list(filter(None, members)), Counter()
    for posteriors in members:
        wanted.update({key: value / len(members) for key, value in posteriors.items()})
    assert_same_posteriors(by_label(found), wanted)


@pytest.mark.parametrize("brackets", [(), ((1, 3),)])
def test_the_best_derivations_are_those_of_the_mixture(ensemble, brackets):
    (found,) = ensemble.decoder().best(batch_of(ensemble, [list("bab")], brackets), 10)
    size, wanted = len(ensemble.members), []
    for member in ensemble.members:
        least = size * math.exp(found[-1].log_probability - 1e-9)
        wanted += enumeration.derivations(plain_rules(member), "bab", least, brackets)
    scores = sorted((math.log(p / size) for p, _ in wanted), reverse=True)
    assert [tree.log_probability for tree in found] == pytest.approx(scores[:10])
    assert {nested(tree.steps, "bab") for tree in found} <= {tree for _, tree in wanted}


def test_each_tokens_surprisal_is_that_of_the_mixture():
    """Each member is a chain that goes on with probability q, so a prefix of n words has q^(n-1) times its words'."""

    def chain(q, a):
        arrays = {"start": [1.0], "transition": [[q]], "end": [1 - q], "emission": [[a, 1 - a]]}
        return scfg_mpi.Hmm(symbols=("Q",), terminals=("a", "b"), **{k: np.array(v) for k, v in arrays.items()})

    ensemble = Ensemble.of([chain(0.5, 0.9), chain(0.2, 0.4)])
    prefixes = np.mean([[1, 0.9, 0.9 * 0.05, 0.9 * 0.05 * 0.5], [1, 0.4, 0.4 * 0.12, 0.4 * 0.12 * 0.8]], axis=0)
    for model in (ensemble, ensemble.as_rules()):
        found = list(scfg_mpi.surprisals(model, Corpus.from_sentences(["b", "a b"]), threads=1))
        assert found[1] == pytest.approx(-np.diff(np.log2(prefixes)))


def test_sampled_trees_have_the_members_labels_and_no_extra_level():
    members = [RuleGrammar.from_rules([("S", [label], 1), (label, ["a"], 1)]) for label in "XY"]
    trees = Counter(map(str, scfg_mpi.sample_trees(Ensemble.of(members), 400, seed=0)))
    assert trees.keys() == {"(S (X a))", "(S (Y a))"}
    assert abs(trees["(S (X a))"] - 200) < 40
    assert not scfg_mpi.show(Ensemble.of(members)).unreachable


def test_the_choice_of_a_member_counts_in_the_entropy():
    """Each member has just one sentence, of one token, so the mixture has one bit a token."""
    members = [RuleGrammar.from_rules([("S", [word], 1), ("S", [other], 0)]) for word, other in ("ab", "ba")]
    found = scfg_mpi.entropy(Ensemble.of(members), samples=20)
    assert (found.derivational, found.empirical) == pytest.approx((1, 1))


def test_a_saved_ensemble_comes_back(ensemble, tmp_path):
    scfg_mpi.save(ensemble, tmp_path / "all.h5")
    loaded = scfg_mpi.load(tmp_path / "all.h5")
    assert [(type(m), m.terminals) for m in loaded.members] == [(type(m), m.terminals) for m in ensemble.members]
    assert np.array_equal(loaded.parameters, ensemble.parameters)


def test_a_file_that_has_lost_a_member_is_refused(ensemble):
    description, arrays = pack(ensemble)
    with pytest.raises(InputError, match="missing"):
        unpack(description, {key: values for key, values in arrays.items() if not key.startswith("member/1/")})


def test_an_ensemble_among_the_members_adds_its_own(ensemble):
    assert Ensemble.of([ensemble, ensemble.members[0]]).members == (*ensemble.members, ensemble.members[0])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"terminals": ("a", "c")}, "one.h5 alone has 'b', and two.h5 alone has 'c'"),
        ({"tokenization": Tokenization("words", lowercase=True)}, "--lowercase is off in one.h5 and on in two.h5"),
        ({"tokenization": Tokenization("tags")}, "--tokens is 'words' in one.h5 and 'tags' in two.h5"),
    ],
)
def test_members_that_differ_are_refused_with_the_difference(changes, message):
    model = replace(random_model("dense", 0), tokenization=Tokenization("words"))
    with pytest.raises(InputError, match=message):
        Ensemble.of([model, replace(model, **changes)], ["one.h5", "two.h5"])
