import enumeration
import pytest

import scfg_mpi
from scfg_mpi import InputError, InputWarning, RuleGrammar, Terminal


def normal_form(rules):
    """As the oracle's plain rules, the start symbol's first."""
    return [tuple(rule) for rule in scfg_mpi.convert(RuleGrammar.from_rules(rules), cnf=True).rules()]


@pytest.mark.parametrize("growth", [0.7, 1.3], ids=["consistent", "inconsistent"])
@pytest.mark.parametrize("seed", range(10))
def test_every_string_keeps_its_probability(seed, growth):
    rules = enumeration.random_grammar(seed, growth=growth)
    found = normal_form(rules)
    assert enumeration.language(found, 3) == pytest.approx(enumeration.language(rules, 3), rel=1e-9)
    start = found[0][0]
    for parent, children, _ in found:
        assert [isinstance(child, Terminal) for child in children] in ([False, False], [True], [])
        assert children or (parent == start and all(start not in rule[1] for rule in found))
        assert sum(p for other, _, p in found if other == parent) == pytest.approx(1)


def test_a_unary_rule_passes_on_its_own_probability():
    assert normal_form([("A", ["B"], 0.2), ("A", ["a"], 0.8), ("B", ["b"], 1)]) == [
        ("A", ("a",), pytest.approx(0.8)),
        ("A", ("b",), pytest.approx(0.2)),
    ]


def test_the_empty_string_is_kept_and_announced():
    with pytest.warns(InputWarning, match="empty string keeps its probability, 0.25"):
        found = normal_form([("S", ["a", "S"], 0.75), ("S", [], 0.25)])
    assert enumeration.language(found, 2) == pytest.approx({("a",) * n: 0.25 * 0.75**n for n in range(3)})


def test_useless_symbols_go_and_their_probability_is_not_shared_out():
    rules = [("S", ["a"], 0.5), ("S", ["Loop", "a"], 0.5), ("Loop", ["Loop", "b"], 1), ("Far", ["c"], 1)]
    with pytest.warns(InputWarning, match="never end"):
        found = normal_form(rules)
    assert not {"Loop", "Far"} & {parent for parent, _, _ in found}
    assert enumeration.language(found, 3) == {("a",): 0.5}


def test_new_symbols_avoid_the_users_names():
    rules = [("S", ["X_1", "X_2", "X_1", "X_3"], 1), ("X_1", ["a"], 1), ("X_3", ["b"], 1)]
    assert enumeration.language(normal_form(rules), 4) == {("a", "X_2", "a", "b"): 1}


def test_a_grammar_of_only_the_empty_string_is_refused():
    with pytest.raises(InputError, match="only the empty string"):
        normal_form([("S", [], 1), ("Far", ["a"], 1)])


def test_a_cutoff_renormalises_and_must_leave_a_grammar():
    grammar = RuleGrammar.from_rules([("S", ["S", "S"], 0.6), ("S", ["a"], 0.3), ("S", ["b"], 0.1)])
    with pytest.warns(InputWarning, match="left out 1 rule"):
        assert scfg_mpi.convert(grammar, cutoff=0.2).parameters == pytest.approx([2 / 3, 1 / 3])
    with pytest.raises(InputError, match="lower --cutoff"):
        scfg_mpi.convert(grammar, cutoff=0.5)
