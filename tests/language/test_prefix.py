import math
from dataclasses import replace

import numpy as np
import pytest
from commands import scfg, scfg_json
from enumeration import language, probability, strings
from language_models import KINDS, grammar, occurrences, random_model
from places import DATA

import scfg_mpi
from scfg_mpi import Corpus, InputError, InputWarning, Prefix, next_words, surprisals
from scfg_mpi.chart import native
from scfg_mpi.corpus.tokens import Tokenization


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", KINDS)
def test_prefixes_and_next_words_are_exact(kind, seed, engine):
    model, rules = random_model(kind, seed)
    prefix, exact = Prefix(model), {(): 1}
    for length in range(1, 6):
        grams = [(*words, last) for words in strings("ab", length - 1, length - 1) for last in ("a", "b", "</s>")]
        exact |= zip(grams, occurrences(rules, [("<s>", *gram) for gram in grams]), strict=True)
    for words in strings("ab", 4, 0):
        if not exact[words]:
            continue
        prefix.reset()
        assert math.exp(sum(map(prefix.push, words))) == pytest.approx(exact[words])
        assert math.exp(prefix.log_probability) == pytest.approx(exact[words])
        following = prefix.next()
        assert following == pytest.approx(
            {w: exact[*words, w] / exact[words] for w in ("a", "b", "</s>") if exact[*words, w]}
        )
        assert sum(following.values()) == pytest.approx(1, abs=1e-12)
        assert list(following.values()) == sorted(following.values(), reverse=True)


@pytest.mark.parametrize("kind", KINDS)
def test_a_prefix_has_the_probability_of_the_listed_sentences_and_the_little_beyond(kind):
    model, rules = random_model(kind, 3, growth=0.15)
    short = language(rules, 7)
    assert (beyond := 1 - sum(short.values())) < 0.002
    for words in {sentence[:3] for sentence in short}:
        listed = sum(p for sentence, p in short.items() if sentence[: len(words)] == words)
        assert -1e-12 < math.exp(next_words(model, words).prefix_log_probability) - listed < beyond + 1e-12


@pytest.mark.parametrize("kind", KINDS)
def test_surprisals_add_up_and_agree_with_the_general_way(kind, kernel):
    model, rules = random_model(kind, 1)
    sentences = [s for s in scfg_mpi.sample(model, 300, max_length=12) if s]
    sentences = [list(s) for s in dict.fromkeys(map(tuple, sentences))][:25]
    found, prefix = list(surprisals(model, Corpus.from_sentences(sentences), threads=1)), Prefix(model)
    for sentence, bits in zip(sentences, found, strict=True):
        prefix.reset()
        assert -bits * math.log(2) == pytest.approx([*map(prefix.push, sentence), prefix.end_log_probability], abs=1e-9)
    for sentence, bits in [(s, bits) for s, bits in zip(sentences, found, strict=True) if len(s) < 5][:3]:
        assert 2 ** -bits.sum() == pytest.approx(probability(rules, sentence))


@pytest.mark.parametrize(("nonterminals", "preterminals"), [(1, 0), (15, 0), (9, 17), (33, 0)])
@pytest.mark.parametrize("name", [name for name in native.available() if name != native.REFERENCE])
def test_the_dense_kernel_alone_agrees_with_the_general_way(name, nonterminals, preterminals, monkeypatch):
    monkeypatch.setenv("SCFG_KERNEL", name)
    corpus = Corpus.from_sentences(["fox", *(DATA / "english.txt").read_text().splitlines()[:150]])
    sizes = {"nonterminals": nonterminals, "preterminals": preterminals}
    model = scfg_mpi.train(corpus, **sizes, iterations=2, threads=1).grammar
    prefix, expected = Prefix(model), []
    for sentence in list(corpus)[:8]:
        prefix.reset()
        expected += [*map(prefix.push, sentence), prefix.end_log_probability]
    monkeypatch.delattr(Prefix, "push_number")
    found = list(surprisals(model, corpus, threads=2))
    assert -np.concatenate(found[:8]) * math.log(2) == pytest.approx(expected, abs=1e-9)
    totals = [-bits.sum() * math.log(2) for bits in found]
    assert totals == pytest.approx(scfg_mpi.score(model, corpus, threads=1).log_probabilities)


def test_a_sentence_far_below_the_least_float():
    rare = 1e-30
    A, B = np.zeros((2, 2, 2)), np.array([[0.5, 0], [1 - rare, rare]])
    A[0, 0, 1] = 0.5
    model = scfg_mpi.DenseGrammar(A=A, B=B, symbols=("S", "W"), terminals=("a", "b"))
    for form in (model, model.as_rules()):
        (bits,) = surprisals(form, Corpus.from_sentences([["a", *"b" * 40]]), threads=1)
        assert bits == pytest.approx([0, *[1 - math.log2(rare)] * 40, 1])


def test_an_hmm_takes_a_sentence_too_long_for_a_chart():
    model, corpus = random_model("hmm", 0)[0], Corpus.from_sentences([["a", "b"] * 3000, ["b"]])
    totals = [-bits.sum() * math.log(2) for bits in surprisals(model, corpus, threads=1)]
    assert totals == pytest.approx(scfg_mpi.score(model, corpus, threads=1).log_probabilities)


def test_a_real_grammar(shared):
    model = scfg_mpi.estimate(scfg_mpi.read_trees(shared / "wsj/dev"))
    corpus = Corpus.from_sentences(["The company said it expects to zorble its profits ."])
    (bits,) = surprisals(model, corpus, threads=1)
    assert -bits.sum() * math.log(2) == pytest.approx(scfg_mpi.score(model, corpus, threads=1).log_likelihood)
    assert sum(next_words(model, "The company said").next.values()) == pytest.approx(1)


def test_the_edge_of_consistency_has_prefixes_and_beyond_it_none():
    assert next_words(grammar("S S S 0.5; S a 0.5"), "a a").next == pytest.approx({"a": 0.75, "</s>": 0.25})
    A, B = np.full((1, 1, 1), 0.6), np.full((1, 1), 0.4)
    model = scfg_mpi.DenseGrammar(A=A, B=B, symbols=("S",), terminals=("a",))
    for ask in (lambda: next_words(model), lambda: surprisals(model, Corpus.from_sentences(["a"]))):
        with pytest.raises(InputError, match=r"inconsistent.* 0\.666667"):
            ask()


def test_an_impossible_word_is_named_and_changes_nothing():
    prefix = Prefix(scfg_mpi.load(DATA / "english.pcfg"))
    with pytest.raises(InputError, match="word 1, 'fox', cannot begin a sentence"):
        prefix.push("fox")
    prefix.push("the")
    before = prefix.next()
    with pytest.raises(InputError, match="word 2, 'sees', cannot follow 'the'"):
        prefix.push("sees")
    with pytest.raises(InputError, match="word 2, 'wolf', is not in the grammar"):
        prefix.push("wolf")
    assert (prefix.words, prefix.next()) == (["the"], before)


@pytest.mark.parametrize("dense", [False, True])
def test_surprisal_is_infinite_where_a_sentence_fails(dense):
    A, B = np.zeros((3, 3, 3)), np.array([[0, 0], [1, 0], [0, 1.0]])
    A[0, 1, 2] = 1
    model = scfg_mpi.DenseGrammar(A=A, B=B, symbols=("S", "A", "B"), terminals=("a", "b"))
    with pytest.warns(InputWarning, match="4 unparsed sentences of 5"):
        found = surprisals(
            model if dense else model.as_rules(), Corpus.from_sentences(["a b", "a", "b a", "a c", "a b b"])
        )
    inf, nan = math.inf, math.nan
    np.testing.assert_allclose(
        np.concatenate(list(found)), [0, 0, 0, 0, inf, inf, nan, nan, 0, inf, nan, 0, 0, inf, nan]
    )


def test_words_are_made_into_tokens_as_the_models_were():
    model = replace(grammar("S é ( b 0.5; S é c 0.5"), tokenization=Tokenization("chars", lowercase=True))
    assert next_words(model, ["E\u0301-LRB-"]).next == pytest.approx({"b": 1})
    model = replace(grammar("S a b 1"), tokenization=Tokenization(drop_punctuation=True))
    assert next_words(model, "a ,").next == pytest.approx({"b": 1})


def test_a_terminal_with_a_space_in_it_is_not_split():
    model = scfg_mpi.RuleGrammar.from_rules([("S", ["to", "New\xa0York", "now"], 1)])
    assert next_words(model, ["to", "New York"]).next == next_words(model, "to New\xa0York").next == {"now": 1}


def test_a_real_token_spelt_like_the_end():
    model = grammar("S <s> </s> 0.25; S <s> 0.75")
    assert next_words(model, ["<s>"]).next == pytest.approx({"</s>": 0.75, "_x3C_/s>": 0.25})


def test_the_command():
    found = scfg_json("next", DATA / "english.pcfg", "Ada", "sees")
    assert found["prefix_log_probability"] == pytest.approx(math.log(0.2 * 0.5 * 0.75 * 0.4))
    assert found["next"] == pytest.approx({"the": 0.6 * 13 / 17, "a": 0.4 * 13 / 17, "Ada": 2 / 17, "Tom": 2 / 17})
    top = scfg("next", DATA / "english.pcfg", "--start", "PP", "--top", 1)
    assert top.stdout == "word\tprobability\nnear\t0.4\n"
    assert "word 2, 'the'" in scfg("next", DATA / "english.pcfg", "the the", code=2).stderr
