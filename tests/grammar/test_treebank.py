"""Grammars by counting."""

import math

import pytest

import scfg_mpi
from scfg_mpi import Corpus, InputError, InputWarning

TREES = """
(S (NP (D the) (A old) (A grey) (N dog)) (VP (V sees) (NP (N Ada))))
(S (NP (N Ada)) (VP (V sleeps)))
"""


@pytest.fixture
def read(tmp_path):
    def trees(text):
        (tmp_path / "bank.mrg").write_text(text)
        return scfg_mpi.read_trees(tmp_path / "bank.mrg")

    return trees


def probability(grammar, sentence):
    return math.exp(scfg_mpi.score(grammar, Corpus.from_sentences([sentence])).log_probabilities[0])


def parsed(grammar, sentence):
    return str(*scfg_mpi.parse(grammar, Corpus.from_sentences([sentence])))


@pytest.mark.parametrize(
    ("options", "sentence", "expected"),
    [
        ({"parents": 0, "siblings": -1}, "Ada sleeps", 2 / 3 * 2 / 3 * 1 / 2 * 1 / 2),
        ({"parents": 1, "siblings": -1}, "Ada sleeps", 1 / 2 * 2 / 3 * 1 / 2 * 1 / 2),
        ({"parents": 0, "siblings": 1}, "the old old old dog sleeps", 0),
        ({"parents": 0, "siblings": 0}, "the old old old dog sleeps", 1 / 3 * (1 / 2) ** 6 * 1 / 3 * 1 / 4),
    ],
)
def test_without_smoothing_probabilities_are_relative_frequencies(read, options, sentence, expected):
    assert probability(scfg_mpi.estimate(read(TREES), smoothing=False, **options), sentence) == pytest.approx(expected)


@pytest.mark.parametrize("options", [{}, {"parents": 2, "siblings": 2}, {"siblings": -1}, {"model": "idlp"}])
def test_trees_come_back_in_the_treebanks_labels(read, options):
    grammar = scfg_mpi.estimate(read(TREES), **options)
    assert parsed(grammar, "the old grey dog sees Ada") == f"(TOP {TREES.splitlines()[1]})"
    assert scfg_mpi.show(grammar).consistent
    assert parsed(grammar, "sees the the Zürich 12").startswith("(TOP ")


def test_unknown_words_are_tagged_by_their_endings_in_any_script(read):
    stems = ["дом", "стол", "лес", "мост", "сад"]
    grammar = scfg_mpi.estimate(read("".join(f"(S (N {stem}ами)) (S (V {stem}ить))" for stem in stems)))
    assert parsed(grammar, "котами") == "(TOP (S (N котами)))"
    assert parsed(grammar, "говорить") == "(TOP (S (V говорить)))"


def test_a_known_word_keeps_its_tag_under_a_new_capital(read):
    text = "(S (V run)) " * 5 + "(S (V go)) (S (V Go)) (S (N Ada)) (S (N Tom)) (S (N Eve)) (S (N Joe))"
    grammar = scfg_mpi.estimate(read(text))
    assert (parsed(grammar, "Run"), parsed(grammar, "Bob")) == ("(TOP (S (V Run)))", "(TOP (S (N Bob)))")
    assert "Run" not in scfg_mpi.estimate(read(text), lowercase=True).terminals


def test_heads_keep_apart_phrases_that_begin_with_different_tags(read):
    trees = read("(S (VP (A a) (X (N n))) (E x)) (S (VP (B b) (X (N n))) (E y) (E y))" * 50)
    assert probability(scfg_mpi.estimate(trees, smoothing=False), "b n x") == 0
    assert probability(scfg_mpi.estimate(trees, smoothing=False, heads=False), "b n x") == pytest.approx(1 / 12)


def test_the_lexicon_can_come_from_another_treebank(read):
    trees, other = read(TREES), read("(X (N gene) (V binds) (V folds) (Q odd))")
    with pytest.warns(InputWarning, match="lacks: Q"):
        grammar = scfg_mpi.estimate(trees, lexicon=other, smoothing=False)
    assert probability(grammar, "gene binds") == pytest.approx(1 / 8)
    assert "Ada" not in grammar.terminals


def test_rare_words_give_way_to_classes(read):
    grammar = scfg_mpi.estimate(read(TREES), min_count=2, smoothing=False)
    assert [word for word in grammar.terminals if not word.startswith("<unk")] == ["Ada"]
    assert parsed(grammar, "Ada waits") == "(TOP (S (NP (N Ada)) (VP (V waits))))"


def test_labels_that_hold_our_marks_or_name_both_a_tag_and_a_phrase(read):
    text = "(TOP (A^TOP (A (A a) (A^TOP b) (@A c)) bare))"
    assert parsed(scfg_mpi.estimate(read(text), parents=0), "a b c bare") == text


@pytest.mark.parametrize("options", [{"parents": -1}, {"siblings": -2}, {"model": "hmm"}, {"max_length": 1}])
def test_bad_options_are_refused(read, options):
    with pytest.raises(InputError):
        scfg_mpi.estimate(read(TREES), **options)


@pytest.mark.parametrize(("model", "f1", "tagging"), [("pcfg", 76, 94), ("idlp", 60, 92)])
def test_accuracy_on_the_wall_street_journal(shared, model, f1, tagging):
    """By EVALB, counting gives 76.2 with parent labels and 70.3 without. ID/LP forgets the siblings too: 10 less."""
    grammar = scfg_mpi.estimate(scfg_mpi.read_trees(shared / "wsj/train"), model=model)
    trees = list(scfg_mpi.parse(grammar, scfg_mpi.read_corpus(shared / "wsj/dev", max_length=40)))
    found = scfg_mpi.evaluate(shared / "wsj/dev", trees, max_length=40)
    assert {tree.phrases[0].label for tree in trees} == {"TOP"}
    assert found.sentences == 260 and found.f1 >= f1 and found.tagging_accuracy >= tagging
