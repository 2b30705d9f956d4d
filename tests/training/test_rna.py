"""`--model rna` as a user runs it."""

import shutil

import numpy as np
import pytest
from commands import scfg, scfg_json
from jobs import assert_same
from places import DATA, ROOT
from reading import refused, saved, warned
from rna import random_model, structure_probabilities, written

import scfg_mpi
from scfg_mpi.training.updaters import tuning

HAIRPINS = DATA / "hairpins.fasta"
SMALL = {"model": "rna", "cycles": 1, "iterations": 3}


def train(path, **options):
    return scfg_mpi.train(scfg_mpi.read_corpus(path), **{"model": "rna", "threads": 1, **options})


def probabilities(model):
    return {(rule.parent, "".join(rule.children)): rule.probability for rule in model.rules()}


def test_a_written_grammar_gets_the_relative_frequencies_of_its_rules(tmp_path):
    """In G6 this is S -> L S, L -> a, S -> L, L -> g F c, F -> g F u, F -> L S, S -> L S, S -> L, and L -> a thrice."""
    found = train(saved(tmp_path, ">a\nAGGAAATC\n.((...))\n"), grammar=written("G6")).grammar
    wanted = {"S": {"LS": 1 / 2, "L": 1 / 2}, "L": {"A": 4 / 5, "GFC": 1 / 5}, "F": {"GFU": 1 / 2, "LS": 1 / 2}}
    assert probabilities(found) == pytest.approx({(p, c): x for p, row in wanted.items() for c, x in row.items()})


def test_the_likelihood_sums_over_what_is_not_known(tmp_path):
    text = ">whole\nGGAUCC\n(....)\n>partial\nGGAUCC\n(????)\n>none\nGGAUCC\n>code\nGGAUCY\n(....)\n"
    each, other = (structure_probabilities(written("G5"), sequence) for sequence in ("GGAUCC", "GGAUCU"))
    stem = frozenset({(0, 5)})
    wanted = [each[stem], sum(p for s, p in each.items() if stem <= s), sum(each.values()), each[stem] + other[stem]]
    result = train(saved(tmp_path, text), grammar=written("G5"), iterations=0)
    assert result.log_likelihood == pytest.approx(np.log(wanted).sum())


def test_a_sequence_without_a_structure_changes_the_grammar(tmp_path):
    text = ">a\nGGGAAACCC\n(((...)))\n"
    without, both = (train(saved(tmp_path, more), cycles=0).grammar for more in (text, text + ">b\n" + "U" * 30))
    assert probabilities(both)["Outer", "UOuter"] > 0.8 > 0.2 > probabilities(without)["Outer", "UOuter"]


def test_the_summary_counts_the_pairs_that_are_left_out(tmp_path):
    path = saved(tmp_path, ">a\nGGGGAAACCCCGACAAAAAG\n((.[...))].(.)(....)\n")
    summary = scfg_json("train", path, "--model", "rna", "--cycles", 0, "-o", tmp_path / "m.h5")
    assert list(summary["left_out"].values()) == [1, 1, 1]
    assert summary["unparsed"] == 0
    counted = scfg("estimate", path, "-o", tmp_path / "e.h5").stdout
    assert "pseudoknot pairs 1, non-canonical pairs 1, pairs of too short hairpins 1" in counted
    assert_same(tmp_path / "e.h5", tmp_path / "m.h5")


def test_other_models_say_that_pairs_become_brackets():
    with warned("use --model rna"):
        train(HAIRPINS, model="pcfg", nonterminals=2, iterations=0)


def test_tuning_makes_the_structures_likelier_given_their_sequences(monkeypatch):
    monkeypatch.setattr(tuning, "WINDOW", 14)

    def conditional(result):
        return result.log_likelihood - scfg_mpi.score(result.grammar, scfg_mpi.read_corpus(HAIRPINS)).log_likelihood

    plain, tuned = train(HAIRPINS, **SMALL, tuning_passes=0), train(HAIRPINS, **SMALL)
    assert conditional(plain) < conditional(tuned) < 0


def test_without_a_prior_em_raises_the_likelihood():
    assert (np.diff(train(HAIRPINS, **SMALL, prior=0).grammar.history.log_likelihood) > 0).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cycles": 5}, "more than 16 subsymbols"),
        ({"cycles": 0, "ensemble": 2}, "would be the same"),
        ({"grammar": written("G6"), "tuning_passes": 1}, "for the built-in grammar"),
        ({"grammar": scfg_mpi.Ensemble.of([random_model()] * 2)}, "cannot start from an ensemble"),
    ],
)
def test_refusals(options, message):
    with refused(message):
        train(HAIRPINS, **options)


def test_prose_is_refused():
    with refused("letters that are no bases"):
        train(DATA / "english.txt")


def test_the_bits_depend_neither_on_ranks_nor_on_a_stop(tmp_path, monkeypatch):
    """The corpus has sequences with no structure, which make several pieces. The job is stopped while it tunes."""
    rng = np.random.default_rng(0)
    raw = "".join(f">raw\n{''.join(rng.choice(list('ACGU'), 70))}\n" for _ in range(16))
    path, output = saved(tmp_path, HAIRPINS.read_text() + raw), tmp_path / "m.h5"
    wanted, step, steps = train(path, **SMALL).grammar, tuning.Tuning.next_batch, []

    def interrupted(updater, *place):
        steps.append(place)
        if len(steps) == 3:
            raise KeyboardInterrupt
        return step(updater, *place)

    monkeypatch.setattr(tuning.Tuning, "next_batch", interrupted)
    with pytest.raises(KeyboardInterrupt):
        train(path, **SMALL, output=output)
    scfg("train", path, "-o", output, "--resume", ranks=3)
    assert_same(output, wanted)


def test_a_stored_checkpoint_opens_and_resumes(tmp_path):
    output = shutil.copy(ROOT / "tests/fixtures/format-2/rna.h5", tmp_path)
    assert scfg_mpi.load(output).history.status == "stopped"
    assert np.isfinite(scfg_mpi.score(scfg_mpi.load(output), scfg_mpi.read_corpus(HAIRPINS)).log_likelihood)
    assert_same(train(HAIRPINS, output=output, resume=True).grammar, train(HAIRPINS, **SMALL).grammar, 1e-9)
