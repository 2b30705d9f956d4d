import math
from collections import Counter

import enumeration
import nltk
import numpy as np
import pytest
from places import DATA

import scfg_mpi
from scfg_mpi import Corpus, InputError, InputWarning, RuleGrammar

DECODERS = ["viterbi", "mbr"]


def nested(tree):
    """What NLTK reads of a printed tree, as the oracle's tuples."""

    def convert(node):
        return node if isinstance(node, str) else (node.label(), *map(convert, node))

    return convert(nltk.Tree.fromstring(str(tree)))


def spans(tree):
    return {(start, end) for _, start, end, _ in tree.phrases if end - start > 1}


def parse(rules, sentences, bracketed=None, **options):
    corpus = Corpus.from_sentences(sentences, brackets=[bracketed] * len(sentences))
    return list(scfg_mpi.parse(RuleGrammar.from_rules(rules), corpus, threads=1, brackets=bool(bracketed), **options))


@pytest.fixture(scope="module")
def english():
    return scfg_mpi.load(DATA / "english.pcfg")


@pytest.mark.parametrize("brackets", [(), [(1, 3)]])
@pytest.mark.parametrize("seed", range(8))
def test_viterbi_gives_the_best_derivation_in_the_users_rules(engine, seed, brackets):
    rules, sentences = enumeration.random_grammar(seed), enumeration.strings("ab", 4, 4)[::3]
    for sentence, tree in zip(sentences, parse(rules, sentences, brackets), strict=True):
        assert tree.words == sentence
        best = enumeration.best_probability(rules, sentence, brackets)
        assert enumeration.tree_probability(rules, nested(tree)) == pytest.approx(best, rel=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_viterbi_agrees_with_nltk(seed):
    rules, sentences = enumeration.random_grammar(seed, empty=False), enumeration.strings("ab", 6)[::9]
    spelt = {"a": "'a'", "b": "'b'"}
    lines = [f"{parent} -> {' '.join(spelt.get(c, c) for c in children)} [{p:.15f}]" for parent, children, p in rules]
    judge = nltk.ViterbiParser(nltk.PCFG.fromstring(lines))
    for sentence, tree in zip(sentences, parse(rules, sentences), strict=True):
        best = max((found.prob() for found in judge.parse(sentence)), default=0)
        assert enumeration.tree_probability(rules, nested(tree)) == pytest.approx(best, rel=1e-9)


def test_viterbi_on_wallstreet(shared):
    folder = shared / "grammars/eisner"
    grammar = scfg_mpi.load(folder / "wallstreet.gr")
    rules, trees = list(grammar.rules()), scfg_mpi.parse(grammar, scfg_mpi.read_corpus(folder / "wallstreet.sen"))
    found = [math.log(enumeration.tree_probability(rules, nested(tree))) for tree in trees]
    assert found == pytest.approx(np.loadtxt(folder / "wallstreet.expected.tsv", skiprows=2)[:, 2], abs=1e-6)


def spans_of(tree, start=0):
    """Of the oracle's binary tree; the first is the whole."""
    if len(tree) == 2:
        return [(start, start + 1)]
    left = spans_of(tree[1], start)
    right = spans_of(tree[2], left[0][1])
    return [(start, right[0][1]), *left, *right]


@pytest.mark.parametrize("brackets", [(), [(2, 4)]])
@pytest.mark.parametrize("seed", range(6))
def test_mbr_has_the_most_expected_brackets_of_all_binary_trees(engine, seed, brackets):
    rules = enumeration.random_grammar(seed, symbols=3, unary=False, empty=False, long=False)
    shapes = [spans_of(tree) for _, tree in enumeration.trees([("S", ("S", "S"), 1), ("S", ("a",), 1)], "aaaaa")]
    sentences = enumeration.strings("ab", 5, 5)[::4]
    for sentence, tree in zip(sentences, parse(rules, sentences, brackets, decoder="mbr"), strict=True):
        mass = Counter()
        for p, derivation in enumeration.trees(rules, sentence):
            if not any(enumeration.crosses(span, brackets) for span in spans_of(derivation)):
                mass.update({(start, end): p for start, end in spans_of(derivation) if end - start > 1})
        assert (tree.phrases[0].label == "NOPARSE") == (not mass)
        best = max(sum(mass[span] for span in shape) for shape in shapes)
        assert sum(mass[span] for span in spans(tree)) == pytest.approx(best, rel=1e-9)


def test_mbr_sums_over_derivations_where_viterbi_takes_one():
    rules = [("S", ["L", "c"], 0.4), ("S", ["a", "R"], 0.35), ("S", ["a", "Q"], 0.25)]
    rules += [("L", ["a", "b"], 1), ("R", ["b", "c"], 1), ("Q", ["b", "c"], 1)]
    assert [str(*parse(rules, ["a b c"], decoder=name)) for name in DECODERS] == ["(S (L a b) c)", "(S a (R b c))"]


@pytest.mark.parametrize("options", [{}, {"tokens": "tags"}, {"model": "idlp"}])
def test_mbr_keeps_the_long_rules_unary_chains_and_tags_of_a_treebank(options):
    grammar = scfg_mpi.estimate(scfg_mpi.read_trees(DATA / "english.trees"), **options)
    corpus = scfg_mpi.read_corpus(DATA / "english.trees", max_length=5)
    viterbi, mbr = (list(scfg_mpi.parse(grammar, corpus, decoder=name, threads=1)) for name in DECODERS)
    assert scfg_mpi.evaluate(viterbi, mbr).f1 > 97
    assert [tree.tags for tree in mbr] == [tree.tags for tree in viterbi]


@pytest.mark.parametrize("decoder", DECODERS)
def test_a_beam_prunes_and_is_retried_without(engine, decoder):
    rules = [("S", ["X", "c"], 0.9), ("S", ["Y", "d"], 0.1), ("X", ["a", "b"], 1), ("Y", ["a", "b"], 1)]
    assert str(*parse(rules, ["a b d"], decoder=decoder, threshold=0.5)) == "(S (Y a b) d)"
    rules.append(("S", ["X", "d"], 0.01))
    assert str(*parse(rules, ["a b d"], decoder=decoder, threshold=0.5)) == "(S (X a b) d)"
    assert str(*parse(rules, ["a b d"], decoder=decoder, threshold=0.01)) == "(S (Y a b) d)"


@pytest.mark.parametrize("decoder", DECODERS)
@pytest.mark.parametrize("options", [{"nonterminals": 3, "preterminals": 2}, {"model": "hmm", "states": 3}])
def test_every_family_parses(options, decoder):
    corpus = Corpus.from_sentences(["a b c a", "b", "c c"])
    model = scfg_mpi.train(corpus, iterations=2, threads=1, **options).grammar
    trees = list(scfg_mpi.parse(model, corpus, decoder=decoder))
    assert [nltk.Tree.fromstring(str(tree)).leaves() for tree in trees] == list(corpus)
    assert "NOPARSE" not in str(trees)


def test_sentences_with_no_parse_keep_their_lines(english):
    with pytest.warns(InputWarning, match="2 sentences with no parse.*'yak'"):
        trees = list(scfg_mpi.parse(english, Corpus.from_sentences(["sees the", "Ada waits", "the yak"])))
    assert list(map(str, trees)) == [
        "(NOPARSE (V sees) (Det the))",
        "(S (NP (Name Ada)) (VP (Vi waits)))",
        "(NOPARSE (Det the) (X yak))",
    ]


def test_nltk_reads_parentheses_and_backslashes_in_tokens():
    (tree,) = parse([("S", ["(", "f(x)", "\\"], 1)], [["(", "f(x)", "\\"]])
    assert nltk.Tree.fromstring(str(tree)).leaves() == ["-LRB-", "f-LRB-x-RRB-", "\\"]


@pytest.mark.parametrize("decoder", DECODERS)
def test_a_tag_model_returns_the_words_and_the_dropped_punctuation(tmp_path, decoder):
    text = "(TOP (S (`` ``) (NP (D The) (N Dog)) (, ,) (VP (V ran)) (. .)))"
    (tmp_path / "bank.mrg").write_text(text)
    grammar = scfg_mpi.estimate(scfg_mpi.read_trees(tmp_path / "bank.mrg"), tokens="tags", drop_punctuation=True)
    (tree,) = scfg_mpi.parse(grammar, scfg_mpi.read_corpus(tmp_path / "bank.mrg"), decoder=decoder)
    assert str(tree) == "(TOP (`` ``) (S (NP (D The) (N Dog)) (, ,) (VP (V ran))) (. .))"


@pytest.mark.parametrize("decoder", DECODERS)
def test_a_tree_thousands_of_levels_deep(decoder):
    brackets = [(start, 2000) for start in range(1, 1999)]
    rules = [("S", ["S", "S"], 0.5), ("S", ["a"], 0.5)]
    (tree,) = parse(rules, [["a"] * 2000], brackets, decoder=decoder)
    assert str(tree) == "(S (S a) " * 1999 + "(S a)" + ")" * 1999
    assert scfg_mpi.evaluate([tree], [tree]).f1 == 100


def test_a_sentence_past_the_limit_is_refused(english):
    with pytest.raises(InputError, match="--max-length"):
        scfg_mpi.parse(english, Corpus.from_sentences([["Ada"] * 20_000]))


@pytest.mark.parametrize("options", [{"decoder": "best"}, {"threshold": 1}, {"threshold": math.nan}, {"threads": 0}])
def test_bad_options_are_refused(english, options):
    with pytest.raises(InputError):
        scfg_mpi.parse(english, Corpus.from_sentences(["Ada waits"]), **options)
