"""A factored grammar is an ordinary PCFG."""

import math
from dataclasses import replace

import enumeration
import numpy as np
import pytest
from factored_cases import random_factored, written_out

import scfg_mpi
from scfg_mpi.grammar.factored import FactoredGrammar

SENTENCES = ["a", "b a", "a c d b"]


@pytest.fixture
def grammar():
    return random_factored(0, 2, 5)


@pytest.mark.parametrize("form", ["itself", "rules", "cnf", "m.h5", "m.pcfg"])
def test_every_form_gives_each_sentence_its_probability(grammar, form, tmp_path):
    if "." in form:
        scfg_mpi.save(grammar, tmp_path / form)
        model = scfg_mpi.load(tmp_path / form)
    else:
        model = {"itself": grammar, "rules": grammar.as_rules(), "cnf": scfg_mpi.convert(grammar, cnf=True)}[form]
    expected = sum(math.log(enumeration.probability(written_out(grammar), line.split())) for line in SENTENCES)
    assert scfg_mpi.score(model, scfg_mpi.Corpus.from_sentences(SENTENCES)).log_likelihood == pytest.approx(expected)


def test_the_expected_length_has_its_closed_form():
    """If a quarter of the children are the nonterminal, its length is L = 2 (L / 4 + 3 / 4) = 3."""
    grammar = FactoredGrammar.of_size(1, 3, ("a", "b"))
    summary = scfg_mpi.show(grammar)
    assert (summary.nonterminals, summary.preterminals) == (2, 3)
    assert summary.expected_length == pytest.approx(3 / 4 + 3 / 4)


def test_sampled_trees_show_no_hidden_symbol(grammar):
    labels = {phrase.label for tree in scfg_mpi.sample_trees(grammar, 50) for phrase in tree.phrases}
    assert labels == {"S", "X1", "X2"}


def test_em_goes_on_from_it_and_keeps_the_family(grammar):
    result = scfg_mpi.train(scfg_mpi.Corpus.from_sentences(SENTENCES), grammar=grammar, iterations=5, tolerance=0)
    assert result.grammar.family == "factored"
    assert (np.diff(result.grammar.history.log_likelihood) > 0).all()


@pytest.mark.parametrize("table", ["start", "children", "emission"])
def test_tables_of_the_wrong_shape_are_refused(grammar, table):
    for wrong in (grammar.arrays()[table][..., 1:], np.array(1.0)):
        with pytest.raises(scfg_mpi.InputError, match="do not fit"):
            replace(grammar, **{table: wrong})
