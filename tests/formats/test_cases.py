"""One small file of each kind that people have. The probabilities are worked out by hand from the files."""

import math
from pathlib import Path

import pytest
from commands import scfg, scfg_json
from reading import refused, warned

import scfg_mpi

CASES = Path(__file__).parents[1] / "fixtures" / "cases"
TWO_TREES = (CASES / "trees.mrg").read_text().splitlines()[:2]


@pytest.mark.parametrize(
    ("name", "sentence", "probability"),
    [
        ("nltk-bar-names.pcfg", "the old grey heron caught a fish .", 1 / 256),
        ("nltk-colon-tag.pcfg", "a fox watched the heron ; left .", 1 / 256),
        ("nltk-quote-tags.pcfg", "`` its fish '' cost # 3 .", 1 / 4),
        ("nltk-printed.pcfg", "the heron caught a fish", 1 / 16),
        ("digits.cfg", "0 0 1 1", 1 / 4),
        ("rule-counts.txt", "herons fish", 2 / 3),
        ("start-line.pcfg", "the heron waits", 1),
        ("weight-last.txt", "herons wait", 3 / 4),
        ("bitpar.gram", "herons wait", 1 / 2),
        ("unspaced.bnf", "x + y", 1 / 16),
        ("square.grammar", "herons wait", 1),
    ],
)
def test_grammars(name, sentence, probability):
    found = scfg_mpi.score(scfg_mpi.load(CASES / name), scfg_mpi.Corpus.from_sentences([sentence]))
    assert found.log_likelihood == pytest.approx(math.log(probability))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("misspelt-symbol.cfg", "cfg:1: the symbol VP has no rules, so the grammar derives nothing; did you mean Vp?"),
        ("clauses.pl", "DCG"),
        ("lights.jsgf", "this is JSGF"),
        ("list.gbnf", "this is GBNF"),
        ("pairs.lark", "a Lark grammar"),
        ("agreement.fcfg", "feature grammars"),
        ("bitpar.lex", "this is a lexicon"),
        ("trees.mrg", "scfg estimate"),
    ],
)
def test_grammars_that_are_refused(name, message):
    with refused(message):
        scfg_mpi.load(CASES / name)


@pytest.mark.parametrize(
    ("name", "trees", "notes"),
    [
        ("nltk-binarised.mrg", TWO_TREES, ["spliced out 6 nodes"]),
        ("nltk-repr.txt", TWO_TREES, []),
        ("corenlp.out", ["(TOP (S (NP (NNS Herons)) (VP (VBP wait)) (. .)))"], []),
        ("ontonotes.conll", ["(TOP (S (NP (NNS Herons)) (VP (VBP wait))))"], []),
        ("zero-word.mrg", ["(S (A 1) (C 0))", "(S (A 0) (C 0))"], []),
        ("function-tag.mrg", ["(S (NP herons) (VP wait))", "(S (NP (DT the) (NN fox)) (VP waits))"], []),
        ("morphemes.mrg", ["(S (NP_SBJ (NNG 고양이) (JKS 가)) (VP (VV 자) (EF ㄴ다) (SF .)))"], ["word/TAG"]),
        (
            "words-in-brackets.mrg",
            [
                "(S (NP (NN kucing)) (VP (VB makan) (NP (NN ikan\xa0asin))) (Z .))",
                "(S (NP (NN anjing)) (VP (VB tidur)) (Z .))",
            ],
            ["each innermost bracket is read as one word"],
        ),
    ],
)
@pytest.mark.parametrize("with_extension", [True, False])
def test_trees(tmp_path, name, trees, notes, with_extension):
    path = tmp_path / (name if with_extension else "input")
    path.write_bytes((CASES / name).read_bytes())
    with warned(*notes):
        found = scfg_mpi.read_trees(path)
    assert list(map(str, found)) == trees
    assert list(scfg_mpi.read_corpus(path)) == [list(tree.words) for tree in found]


@pytest.mark.parametrize("read", [scfg_mpi.read_corpus, scfg_mpi.read_trees])
@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("crossing.discbracket", "discontinuous trees"),
        ("transcript.cha", "CHAT"),
        ("negra.export", "Negra"),
        ("ccg.auto", "CCGbank"),
        ("text-column.csv", "columns 'id', 'text', 'label'; name the one that holds the text with --column"),
        ("text.jsonl", "keys 'id', 'text'; name the one that holds the text with --column"),
    ],
)
def test_corpora_that_are_refused(read, name, message):
    with refused(message):
        read(CASES / name)


def test_a_label_over_words_and_over_phrases_is_one_symbol():
    trees = scfg_mpi.read_trees(CASES / "function-tag.mrg")
    grammar = scfg_mpi.estimate(trees, parents=0, smoothing=False)
    assert sorted(grammar.symbols) == ["DT", "NN", "NP", "S", "TOP", "VP"]
    assert {str(rule) for rule in grammar.rules() if rule.parent == "NP"} == {
        "NP -> 'herons' [0.5]",
        "NP -> DT NN [0.5]",
    }


def test_unspaced_brackets_have_no_labels():
    with warned("there are no labels"):
        trees = scfg_mpi.read_trees(CASES / "unspaced-brackets.txt")
    assert [tree.bracketed() for tree in trees] == ["( ( a b ) c )", "( ( a b ) ( c d ) )"]


def test_words_with_their_tags():
    with warned("--format tagged"):
        assert next(iter(scfg_mpi.read_corpus(CASES / "word-slash-tag.txt")))[0] == "The/at"
    for tokens, last in (("words", "A fox watched it ."), ("tags", "at nn vbd ppo .")):
        assert (
            list(scfg_mpi.read_corpus(CASES / "word-slash-tag.txt", format="tagged", tokens=tokens))[1] == last.split()
        )


def test_a_column_from_the_command(tmp_path):
    files = CASES / "text-column.csv", CASES / "text.jsonl"
    found = scfg_json("train", *files, "--column", "text", "--iterations", 1, "-o", tmp_path / "m.h5")
    assert (found["sentences"], found["tokens"]) == (3 + 2, 14 + 10)


def test_punctuation_with_other_tags():
    files = CASES / "pu-gold.mrg", CASES / "pu-test.mrg"
    with warned("tagged PU is scored like any word"):
        assert scfg_mpi.evaluate(*files).f1 == 50
    assert scfg_json("eval", *files, "--drop-punctuation")["f1"] == 100


def test_words_in_another_case():
    files = CASES / "case-gold.mrg", CASES / "case-test.mrg"
    assert "use --ignore-case" in scfg("eval", *files).stderr
    with warned():
        assert scfg_mpi.evaluate(*files, ignore_case=True).f1 == 100
