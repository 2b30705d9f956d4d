import re

import pytest
from commands import scfg, scfg_json

import scfg_mpi
from scfg_mpi import Corpus, InputError, InputWarning

SUMMARY = [
    *("sentences", "errors", "skipped", "valid", "recall", "precision", "f1", "exact_match"),
    *("average_crossing", "no_crossing", "two_or_less_crossing", "tagging_accuracy"),
]
GOLD = "( (S (NP-SBJ (D the) (N dog)) (VP (V saw) (NP (-NONE- *)) (NP (D a) (N cat))) (. .)) )\n"
TEST = "(TOP (S (X (NP (D the) (N dog)) (N saw)) (PP (D a) (N cat)) (. .)))\n"
SHORT = "(S (NP (N Ada)) (VP (V waits)))\n"


@pytest.fixture
def files(tmp_path):
    def write(*texts):
        paths = [tmp_path / name for name in ("gold", "test", "params")[: len(texts)]]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text)
        return paths

    return write


@pytest.mark.parametrize(("name", "params"), [("sample", "sample.prm"), ("wsj-dev", "COLLINS.prm"), ("wsj-dev", None)])
def test_every_figure_is_evalbs(shared, name, params):
    folder = shared / "evalb"
    found = scfg_mpi.evaluate(folder / f"{name}.gld", folder / f"{name}.tst", params=params and folder / params)
    text = (folder / f"{name}.expected").read_text()
    summary = [float(value) for value in re.findall(r"^\w.* = +([\d.]+)$", text, re.M)]
    assert [float(f"{getattr(part, key):.2f}") for part in (found, found.short) for key in SUMMARY] == summary
    rows = [row for row in map(str.split, text.splitlines()) if len(row) == 12 and row[0].isdigit()]
    assert list(found.rows) == [tuple(map(int, row[1:3] + row[5:11])) for row in rows]


def test_each_measure_on_a_worked_example(files):
    found = scfg_json("eval", *files(GOLD + SHORT, TEST + SHORT))
    expected = {
        "precision": 5 / 7,
        "recall": 5 / 7,
        "f1": 5 / 7,
        "exact_match": 1 / 2,
        "tagging_accuracy": 6 / 7,
        "unlabelled_f1": 2 / 3,
        "sentence_f1": (2 / 3 + 1) / 2,
        "bracketing_accuracy": 4 / 5,
    }
    assert {key: found[key] / 100 for key in expected} == pytest.approx(expected)
    assert (found["sentences"], found["average_crossing"]) == (2, 0.5)


def test_the_table_and_the_rows(files):
    gold, test, params = files(GOLD, TEST, "LABELED 0\nDELETE_LABEL TOP\nDELETE_LABEL -NONE-\nCUTOFF_LEN 3\n")
    assert re.search(r"F1 +75.00 +-\n", scfg("eval", gold, test, "--params", params).stdout)
    assert scfg("eval", gold, test, "--per-sentence").stdout.splitlines()[1].split() == list("160244154")


@pytest.mark.parametrize(("side", "f1", "bracketing"), [("right", 2 / 3, 4 / 5), ("left", 1 / 3, 3 / 5)])
def test_branching_baselines(files, side, f1, bracketing):
    found = scfg_json("eval", *files(GOLD), "--baseline", side)
    assert (found["unlabelled_f1"], found["bracketing_accuracy"]) == pytest.approx((100 * f1, 100 * bracketing))


def test_either_side_may_be_unlabelled_brackets(files):
    unlabelled = "( ( the dog ) saw ( a cat . ) )\n"
    with pytest.warns(InputWarning, match="test: read as unlabelled brackets"):
        found = scfg_mpi.evaluate(*files(GOLD, unlabelled))
    assert (found.unlabelled_f1, found.bracketing_accuracy) == pytest.approx((80, 100 * 2 / 3))
    assert scfg_mpi.evaluate(*files(unlabelled), baseline="left").bracketing_accuracy == pytest.approx(60)


def test_a_tree_that_does_not_line_up_is_named(files):
    with pytest.warns(InputWarning, match=r"test:2 \(gold .*gold:2\): 'Tom' for the gold tree's 'Ada'"):
        found = scfg_mpi.evaluate(*files(GOLD + SHORT, TEST + SHORT.replace("Ada", "Tom")))
    assert (found.sentences, found.valid, found.errors) == (2, 1, 1)


def test_there_is_no_limit_on_errors_length_or_depth(files):
    deep = "(S (A a) " * 3000 + "(A a)" + ")" * 3000 + "\n"
    found = scfg_mpi.evaluate(*files(GOLD * 30 + deep, SHORT * 30 + deep))
    assert (found.errors, found.f1, found.rows[-1].matched) == (30, 100, 3000)


@pytest.mark.parametrize("test", [TEST + SHORT, SHORT])
def test_max_length_applies_to_both_sides(files, test):
    found = scfg_mpi.evaluate(*files(GOLD + SHORT, test), max_length=5)
    assert (found.sentences, found.f1) == (1, 100)


@pytest.mark.parametrize(
    ("test", "options", "message"),
    [
        (SHORT, {}, "test:1: 1 test trees for 2 gold"),
        (TEST + SHORT, {"max_length": 1}, "raise --max-length"),
        (TEST + SHORT, {"baseline": "left"}, "either TEST or --baseline"),
        ("", {}, "no tree"),
    ],
)
def test_bad_input(files, test, options, message):
    with pytest.raises(InputError, match=message):
        scfg_mpi.evaluate(*files(GOLD + SHORT, test), **options)


def test_bracketed_training_on_wsj_tags(shared):
    corpus = scfg_mpi.read_corpus(shared / "wsj/train", tokens="tags")
    model = scfg_mpi.train(corpus, nonterminals=15, iterations=75, tolerance=0).grammar
    trees = scfg_mpi.parse(model, scfg_mpi.read_corpus(shared / "wsj/dev", max_length=15))
    assert scfg_mpi.evaluate(shared / "wsj/dev", trees, max_length=15).bracketing_accuracy >= 88


def test_bracketed_training_on_the_palindromes_of_pereira_and_schabes():
    rules = [("S", "AC", 4), ("S", "BD", 4), ("S", "AA", 1), ("S", "BB", 1)]
    rules += [("C", "SA", 1), ("D", "SB", 1), ("A", "a", 1), ("B", "b", 1)]
    trees = list(scfg_mpi.sample_trees(scfg_mpi.RuleGrammar.from_rules(rules), 200, seed=1))
    words, brackets = [tree.words for tree in trees], [[phrase[1:3] for phrase in tree.phrases] for tree in trees]
    corpus = Corpus.from_sentences(words[:100], brackets=brackets[:100])
    model = scfg_mpi.train(corpus, nonterminals=5, iterations=40, tolerance=0).grammar
    found = scfg_mpi.parse(model, Corpus.from_sentences(words[100:]))
    assert scfg_mpi.evaluate(trees[100:], found).bracketing_accuracy > 90
