import pytest
from enumeration import best_probability, strings
from language_models import grammar, random_model

from scfg_mpi.report.symbols import PHRASES, RULES, WORDS, Usage


@pytest.mark.parametrize("kind", ["rules", "empty", "cnf", "hmm"])
def test_the_likeliest_phrases_are_those_of_enumeration(kind):
    model, rules = random_model(kind, 0)
    phrases = Usage(model.as_rules()).symbols(1)[0].phrases
    exact = {words: best_probability(rules, words) for words in strings("ab", 3, 0)}
    assert [p for _, p in phrases] == pytest.approx([best_probability(rules, words) for words, _ in phrases])
    assert len(dict(phrases)) == PHRASES
    assert max(p for words, p in exact.items() if words not in dict(phrases)) <= phrases[-1].probability * (1 + 1e-9)


def test_the_start_comes_first_and_then_the_most_used():
    symbols = Usage(grammar("S A B 1; A A B 0.4; A a 0.6; B b 0.5; B C 0.5; C c 1; A C 0")).symbols(4)
    assert {s.name: s.uses for s in symbols} == pytest.approx({"S": 1, "A": 5 / 3, "B": 5 / 3, "C": 5 / 6})
    assert (symbols[0].name, symbols[-1].name) == ("S", "C")


def test_the_rules_that_are_not_shown_are_counted():
    (symbol,) = Usage(grammar(";".join(f"S w{n} {n}" for n in range(21)))).symbols(5)
    assert [rule.children for rule in symbol.rules] == [(f"w{20 - n}",) for n in range(RULES)]
    assert symbol.other_rules == 20 - RULES


def test_a_phrase_of_a_million_words_is_cut():
    model = grammar(";".join([*(f"X{i} X{i + 1} X{i + 1} 1" for i in range(20)), "X20 a 1"]))
    assert Usage(model).symbols(1)[0].phrases == [((*"a" * WORDS, "…"), 1)]
