import numpy as np
import pytest
from training_cases import ENGLISH, table, train

import scfg_mpi
from scfg_mpi import Corpus, RuleGrammar
from scfg_mpi.training.search.merging import cheapest_merges, merged, reallocated, regrown, shape_of, split

CORPUS = Corpus.from_sentences(["a b", "b a", "a a"])


def with_counts(*rules):
    source = RuleGrammar.from_rules([(rule[0], rule[1:], 1) for rule in rules])
    grammar = train(CORPUS, grammar=source, floor=1e-12, iterations=0).grammar
    return grammar, scfg_mpi.expected_counts(grammar, CORPUS).counts


def test_symbols_that_do_one_job_merge_first_and_lose_nothing():
    grammar, counts = with_counts("SAB", "SBC", "SAC", "Aa", "Bb", "Ca")
    kept, removed = cheapest_merges(grammar, counts, (3, 0), ["A", "B"])[0]
    assert (grammar.symbols[kept], grammar.symbols[removed]) == ("A", "C")
    rules = {rule: p for rule, p in table(merged(grammar, counts, kept, removed, "AB")).items() if p > 1e-5}
    wanted = {("S", *pair): 1 / 3 for pair in ("AB", "BA", "AA")} | {("A", "a"): 1, ("B", "b"): 1}
    assert rules == pytest.approx(wanted, abs=1e-5)


def test_a_useless_symbol_goes_first():
    grammar, counts = with_counts("SAB", "SBA", "SAA", "SUU", "Aa", "Bb", "Uc")
    assert grammar.symbols.index("U") in cheapest_merges(grammar, counts, (3, 0), [])[0]


def test_the_start_and_named_symbols_are_never_removed_and_kinds_never_mix():
    grammar = train(ENGLISH, nonterminals=3, preterminals=2, iterations=1).grammar
    counts = scfg_mpi.expected_counts(grammar, ENGLISH).counts
    assert set(cheapest_merges(grammar, counts, (1, 1), ["X2", "P2"])) == {(0, 1), (2, 1), (4, 3)}
    assert cheapest_merges(grammar, counts, (3, 1), []) == [(3, 4)]


@pytest.mark.parametrize("grow", [split, regrown, lambda grammar, *rest: reallocated(grammar, (6, 4), *rest)])
def test_a_grown_grammar_is_proper_and_keeps_its_names(grow):
    grown = grow(train(ENGLISH, nonterminals=3, preterminals=2, iterations=3).grammar, np.random.default_rng(0), ["P2"])
    assert shape_of(grown) == (6, 4) and (grown.symbols[0], grown.symbols[7]) == ("S", "P2")
    np.testing.assert_allclose(np.pad(grown.A.sum(axis=(1, 2)), (0, 4)) + grown.B.sum(axis=1), 1)
    assert grown.A.all() and grown.B[6:].all() and not grown.B[1:6].any()
