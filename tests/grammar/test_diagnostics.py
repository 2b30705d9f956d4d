import math

import pytest

import scfg_mpi
from scfg_mpi import InputError, RuleGrammar


@pytest.fixture
def written(tmp_path):
    def write(text):
        (tmp_path / "grammar.txt").write_text(text.replace("; ", "\n"))
        return tmp_path / "grammar.txt"

    return write


@pytest.mark.parametrize("q", [0.1, 0.49, 0.5, 0.51, 0.9])
def test_the_branching_grammar_has_its_closed_forms(q):
    found = scfg_mpi.show(RuleGrammar.from_rules([("S", ["S", "S"], q), ("S", ["a"], 1 - q)]))
    assert found.consistent == (q <= 0.5)
    assert found.total_probability == pytest.approx(min(1, (1 - q) / q))
    assert found.expected_length == pytest.approx((1 - q) / (1 - 2 * q) if q < 0.5 else math.inf)


def test_expected_length_with_empty_unary_and_long_rules():
    rules = [("S", ["a", "S", "b"], 0.5), ("S", ["S"], 0.25), ("S", [], 0.25)]
    assert scfg_mpi.show(RuleGrammar.from_rules(rules)).expected_length == pytest.approx(4)


def test_useless_symbols_are_named(written):
    found = scfg_mpi.show(scfg_mpi.load(written("S -> a | Loop a; Loop -> Loop b; Far -> c")))
    assert (found.unreachable, found.unproductive, found.total_probability) == (("Far",), ("Loop",), 0.5)


@pytest.mark.parametrize(
    ("text", "suspects"),
    [
        ("S -> NP VP; NP -> she; VP -> runs | sees Np", [("Np", "NP")]),
        ("S -> NP VP; NP -> she; VP -> runs | sees PN", [("PN", "NP")]),
        ("S -> Noun Verb; Noun -> 'she'; Verb -> 'runs' | Verb Nuon", [("Nuon", "Noun")]),
        ("S -> Noun Verb; Noun -> she; Verb -> runs; Verbb -> walks", [("Verbb", "Verb")]),
        ("S -> NP VP; NP -> she | the N; N -> dog; VP -> runs | sees NP", []),
    ],
)
def test_typing_errors_are_pointed_out(written, text, suspects):
    assert list(scfg_mpi.show(scfg_mpi.load(written(text))).suspects) == suspects


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("S -> a | A; A -> B; B -> A", "'?A'?, '?B'? form a cycle of probability one"),
        ("S -> S [1] | a [1e-20]", "S'? form a cycle of probability one"),
        ("S -> S a", "derives nothing"),
    ],
)
def test_grammars_that_are_refused(written, text, message):
    with pytest.raises(InputError, match=message):
        scfg_mpi.load(written(text))


def test_an_endless_cycle_through_an_empty_rule_is_refused():
    grammar = RuleGrammar.from_rules([("S", ["S", "E"], 1), ("S", ["a"], 1e-20), ("E", [], 1)])
    with pytest.raises(InputError, match="probability one"):
        scfg_mpi.score(grammar, scfg_mpi.Corpus.from_sentences(["a"]))
