"""The chart of a pair grammar against enumeration, and its native form against its twin."""

import math
from itertools import product

import numpy as np
import pytest
from rna import all_structures, pair_probabilities, random_model, structure_probabilities, written

import scfg_mpi
from scfg_mpi import InputError, RnaGrammar, RuleGrammar, Terminal
from scfg_mpi.chart import native
from scfg_mpi.chart.pairs import PairChart
from scfg_mpi.corpus.structure import BASE_SETS, PAIRED, UNKNOWN, UNPAIRED

CASES = [
    ("G1", 0, "GCAUGC"),
    ("G5", 0, "GCAUGCU"),
    ("G6", 1, "GGCAUGC"),
    ("odd", 0, "AGCAGUC"),
    (None, 0, "GGAUAGACUC"),
]


def known(sequence, pairs=(), rest=UNKNOWN):
    partners = np.full(len(sequence), rest, np.int32)
    for i, j in pairs:
        partners[i], partners[j] = j, i
    return np.array([BASE_SETS[letter] for letter in sequence], np.int32), partners


def assert_like(chart, sequence, partners, structures):
    log_probability, found = chart.pair_probabilities(known(sequence)[0], partners)
    wanted = np.zeros_like(found)
    for pair, probability in pair_probabilities(structures).items():
        wanted[pair] = probability
    assert wanted.any()
    assert log_probability == pytest.approx(math.log(sum(structures.values())), rel=1e-12)
    np.testing.assert_allclose(found, wanted, rtol=1e-10, atol=1e-15)


@pytest.mark.parametrize(("base", "cycles", "sequence"), CASES)
def test_pair_probabilities_and_viterbi_equal_enumeration(kernel, base, cycles, sequence):
    model = random_model(base, cycles)
    rules = written(base) if base and not cycles else model.as_rules()
    assert_like(model.chart(), sequence, known(sequence)[1], structure_probabilities(rules, sequence))
    best = structure_probabilities(rules, sequence, max)
    derivation = model.chart().best_derivation(*known(sequence))
    assert derivation.log_probability == pytest.approx(math.log(max(best.values())), rel=1e-12)
    assert best[frozenset(map(tuple, derivation.pairs.tolist()))] == pytest.approx(max(best.values()), rel=1e-12)
    assert not derivation.is_only


def test_multiloops_of_subsymbols_equal_enumeration():
    model, sequence = random_model(cycles=1), "GGAAACGAAACAC"
    structures = structure_probabilities(model.as_rules(), sequence)
    assert {(0, 12), (1, 5), (6, 10)} in map(set, structures)
    assert_like(model.chart(), sequence, known(sequence)[1], structures)


def test_constraints_keep_just_the_structures_that_obey_them(engine):
    sequence = "GGCAUGCUC"
    partners = known(sequence, [(1, 6)])[1]
    partners[[0, 3]] = PAIRED, UNPAIRED
    obeying = {
        pairs: probability
        for pairs, probability in structure_probabilities(written("G5"), sequence).items()
        if (1, 6) in pairs and any(0 in pair for pair in pairs) and not any(3 in pair for pair in pairs)
    }
    assert_like(random_model("G5").chart(), sequence, partners, obeying)


def test_an_iupac_code_sums_over_its_bases(engine):
    structures = {}
    for first, fourth in product("AG", "ACGU"):
        for pairs, probability in structure_probabilities(written("G6"), f"{first}GC{fourth}UC").items():
            structures[pairs] = structures.get(pairs, 0) + probability
    assert_like(random_model("G6").chart(), "rGCNTC", known("rGCNTC")[1], structures)


@pytest.mark.parametrize("sequence", ["GGGAAACGUUUCC", "GUGUGUGUGUGUGUGUG"])
def test_each_structure_has_one_derivation_in_the_built_in_grammar(sequence):
    """With weights of one, a score counts derivations. The total shows that nothing else is derived."""
    rules = random_model().pair_rules
    chart, structures = PairChart(rules, np.ones(rules.blocks.size)), all_structures(sequence)
    assert all(abs(chart.score(*known(sequence, pairs, UNPAIRED))) < 1e-12 for pairs in structures)
    assert math.exp(chart.score(*known(sequence))) == pytest.approx(len(structures), rel=1e-12)
    assert chart.best_derivation(*known(sequence, structures[-1], UNPAIRED)).is_only


@pytest.mark.parametrize("base", ["G1", "G5", "G6", "odd"])
def test_counts_are_the_slopes_of_the_score(engine, base):
    model, sequence = random_model(base, cycles=1), known("GCNGU")
    chart, direction = model.chart(), np.random.default_rng(0).normal(size=len(model.parameters))
    chart.count(*sequence, 3.0)
    moved = (model.with_parameters(model.parameters * np.exp(step * direction)).chart() for step in (1e-5, -1e-5))
    above, below = (each.score(*sequence) for each in moved)
    assert chart.counts() @ direction == pytest.approx(3 * (above - below) / 2e-5, rel=1e-7)


@pytest.mark.skipif(len(native.available()) < 2, reason="the native kernels are not built")
@pytest.mark.parametrize("cycles", [0, 1, 3, 4])
def test_every_size_of_native_chart_equals_the_twin(monkeypatch, cycles):
    model, sequence = random_model("G6", cycles), known("GGCNAUGCUCAGU"[: 13 - cycles], [(1, 7)])

    def results(kernel):
        monkeypatch.setenv("SCFG_KERNEL", kernel)
        chart = model.chart()
        return (
            chart.count(*sequence, 1),
            chart.counts(),
            *chart.pair_probabilities(*sequence),
            chart.best_derivation(*sequence)[0],
        )

    wanted = results(native.REFERENCE)
    for kernel in native.available()[:-1]:
        for found, twin in zip(results(kernel), wanted, strict=True):
            np.testing.assert_allclose(found, twin, rtol=1e-10)


def chain(*rules):
    return RnaGrammar.starting_from(
        RuleGrammar.from_rules([("S", [c if c == "S" else Terminal(c) for c in side], p) for side, p in rules])
    )


@pytest.mark.skipif(len(native.available()) < 2, reason="the reference would take minutes")
@pytest.mark.parametrize(("lone", "stem"), [(0.25, 1500), (1e-9, 60)])
def test_long_sequences_neither_underflow_nor_overflow(lone, stem):
    """Only one derivation fits the sequence. In the second case, other spans are beyond the range of doubles."""
    model = chain(("GSC", 0.5 - lone), ("GS", lone), ("A", 0.5))
    log_probability, found = model.chart().pair_probabilities(*known("G" * stem + "A" + "C" * stem))
    assert log_probability == pytest.approx(stem * math.log(0.5 - lone) + math.log(0.5), rel=1e-12)
    np.testing.assert_allclose(np.fliplr(found).diagonal()[:stem], 1, rtol=1e-9)
    assert found.sum() == pytest.approx(stem)


def test_a_loop_that_emits_nothing_is_refused():
    with pytest.raises(InputError, match="rewrite to itself"):
        list(scfg_mpi.fold(["GAC"], grammar=chain(("GSC", 1), ("SS", 1), ("", 1))))
