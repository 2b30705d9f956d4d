"""`fold` and `evaluate_structures`."""

from collections import Counter

import numpy as np
import pytest
from reading import refused, saved, warned
from rna import expected_accuracy, pair_probabilities, pairs_in, random_model, structure_probabilities, written

import scfg_mpi
from scfg_mpi import Ensemble

SEQUENCE = "GGAUAGACUUC"


def folded(sequence=SEQUENCE, **options):
    (folding,) = scfg_mpi.fold([sequence], threads=1, **options)
    return folding


def probabilities_of(folding):
    return dict(zip(map(tuple, folding.likely_pairs.tolist()), folding.probabilities.tolist(), strict=True))


@pytest.mark.parametrize("seed", range(3))
def test_the_structure_has_the_greatest_expected_accuracy(seed):
    model, sequence = random_model(seed=seed), "".join(np.random.default_rng(seed).choice(list("GGCUUA"), 12))
    structures = structure_probabilities(model.as_rules(), sequence)
    wanted, found = pair_probabilities(structures), set()
    for gamma in (0.01, 2, 20, 1000):
        folding = folded(sequence, grammar=model, gamma=gamma, cutoff=0)
        assert probabilities_of(folding) == pytest.approx(wanted)
        best = max(structures, key=lambda pairs: expected_accuracy(pairs, wanted, len(sequence), gamma))
        assert pairs_in(folding.structure) == best
        found.add(best)
    assert len(found) > 1


def test_an_ensemble_averages_probabilities_and_viterbi_takes_its_best_member():
    grammars, sequence, mean = [written("G5"), written("G6", 1)], SEQUENCE[:7], Counter()
    for grammar in grammars:
        mean.update({pair: p / 2 for pair, p in pair_probabilities(structure_probabilities(grammar, sequence)).items()})
    best = max(
        (item for each in grammars for item in structure_probabilities(each, sequence, max).items()), key=lambda i: i[1]
    )
    folding = folded(sequence, grammar=Ensemble.of(grammars), decoder="viterbi", cutoff=0)
    assert probabilities_of(folding) == pytest.approx(mean)
    assert pairs_in(folding.structure) == best[0]


def constrained(folder, line, **options):
    records = scfg_mpi.read_rna(saved(folder, f">a\n{SEQUENCE}\n{line}\n"))
    return folded(records[0], grammar=random_model(), constrained=True, **options).structure


@pytest.mark.parametrize("options", [{"gamma": 0.001}, {"gamma": 1000}, {"decoder": "viterbi"}])
def test_constraints_are_obeyed(tmp_path, options):
    assert (1, 9) in pairs_in(constrained(tmp_path, ".(.......).", **options))
    assert constrained(tmp_path, "xxx........", **options).startswith("...")
    assert constrained(tmp_path, "..|........", **options)[2] == "("


def test_a_dot_in_a_constraint_is_free(tmp_path):
    assert len(pairs_in(constrained(tmp_path, "(.........)", gamma=1000))) > 1


@pytest.mark.parametrize(("line", "message"), [("(....).....", "pairs G1 with G6"), (".(.).......", "no structure of")])
def test_impossible_constraints_are_refused(tmp_path, line, message):
    with refused("input:1", message):
        constrained(tmp_path, line)


@pytest.mark.parametrize(
    ("sequence", "options", "message"),
    [
        ("A" * 5001, {}, "5,001 bases, past the limit of 5,000"),
        ("GGG&CCC", {}, "two strands joined by &"),
        ("MKVL", {}, "'L'"),
        ("ACGU", {"gamma": float("nan")}, "--gamma"),
        ("ACGU", {"gamma": 1, "decoder": "viterbi"}, "--gamma does nothing"),
        ("ACGU", {"constrained": True}, "no sequence has a constraint"),
    ],
    ids=range(6),
)
def test_refusals(sequence, options, message):
    with refused(message):
        folded(sequence, grammar=written("G6"), **options)


def test_a_sequence_that_the_grammar_cannot_derive_is_named():
    grammar = scfg_mpi.RuleGrammar.from_rules([("S", "gSc", 1), ("S", "a", 1)])
    with warned("cannot derive 1 sequence, shown with no pairs: sequences:2"):
        assert [f.structure for f in scfg_mpi.fold(["ggacc", "gga"], grammar=grammar)] == ["((.))", "..."]


def test_scores_over_all_pairs_and_by_sequence(tmp_path):
    """The first has 1 of 4 gold pairs among 2 predicted, the second its 1, and the third none to find."""
    gold = saved(tmp_path, ">a\nGGGGACCCCU\n(([[.)).]]\n>b\nGAAAC\n(...)\n>c\nAAA\n...\n", "gold")
    test = saved(tmp_path, ">a\nggggacccct\n((..).)...\n>b\nGAAAC\n(...)\n>c\nAAA\n...\n", "test")
    result = scfg_mpi.evaluate_structures(gold, test)
    assert (result.sensitivity, result.ppv, result.f1) == pytest.approx((40, 200 / 3, 50))
    assert (result.sequences, result.sequence_f1) == (3, pytest.approx((100 / 3 + 200) / 3))
    assert scfg_mpi.evaluate_structures(gold, test, max_length=5).f1 == 100


@pytest.mark.parametrize(
    ("text", "message"),
    [(">a\nGAAAU\n(...)\n", "is not that of"), (">a\nGAAAC\n", "no structure"), (">a\nGAAAC\n.....\n" * 2, "but 2 to")],
)
def test_structures_that_cannot_be_compared_are_refused(tmp_path, text, message):
    with refused(message):
        scfg_mpi.evaluate_structures(saved(tmp_path, ">a\nGAAAC\n(...)\n", "gold"), saved(tmp_path, text, "test"))
