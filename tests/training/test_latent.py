import shutil

import numpy as np
import pytest
from commands import scfg
from jobs import assert_same
from numpy.testing import assert_allclose
from places import DATA, ROOT, SHARED
from treebanks import sentences, trained, treebank

import scfg_mpi
from scfg_mpi import InputError, InputWarning
from scfg_mpi.engine.engine import Engine
from scfg_mpi.engine.pieces import Pieces
from scfg_mpi.training.checkpoints import Checkpoints
from scfg_mpi.training.fit import Fit
from scfg_mpi.training.updaters import cross_validated_em
from scfg_mpi.training.updaters.cross_validated_em import CrossValidatedEm

FIXTURE = ROOT / "tests/fixtures/format-2/latent.h5"


def test_each_fold_is_counted_by_a_model_of_the_other_folds():
    model = scfg_mpi.RuleGrammar.from_rules([("S", [word], 1) for word in "abc"])
    batch = sentences(*"aabc").encoded(model.terminals)[0]
    folds = [Pieces.of(batch.take(np.array(rows)), model) for rows in ([0, 1], [2], [3])]
    updater = CrossValidatedEm(Pieces.of(batch, model), folds, lambda old, counts: old.reestimated(counts))
    updater.begin(Fit(model))
    seen = []
    for iteration, step in np.ndindex(2, 3):
        counter, fold = updater.next_batch(iteration, step)
        seen.append(counter.parameters)
        updater.step(Engine().count(counter, fold))
    assert_allclose(seen, [[1 / 3] * 3] * 3 + [[0, 1 / 2, 1 / 2], [2 / 3, 0, 1 / 3], [2 / 3, 1 / 3, 0]], atol=2e-4)
    assert_allclose(updater.model().parameters, [1 / 2, 1 / 4, 1 / 4])


def test_splitting_finds_the_case_of_pronouns_that_the_labels_hide():
    pairs = [(subject, object_) for subject in ("she", "he") for object_ in ("her", "him")]
    corpus = treebank("".join(f"(S (PRP {s}) (VP (V saw) (PRP {o})))\n" for s, o in pairs) * 100)
    for cycles, least, most in ((0, -0.01, 0.01), (1, 2, 20)):
        model = trained(corpus, cycles=cycles, iterations=14)
        right, wrong = scfg_mpi.score(model, sentences("she saw him", "him saw she")).log_probabilities
        assert least < right - wrong < most


def test_a_job_resumed_from_any_step_gives_the_same_bits(tmp_path, monkeypatch):
    corpus, save, copies = treebank(), Checkpoints.save, []

    def copying(checkpoints, *arguments):
        saved = save(checkpoints, *arguments)
        copies.append(shutil.copy(checkpoints.output, tmp_path / f"{len(copies)}.h5"))
        return saved

    with monkeypatch.context() as patch:
        patch.setattr(Checkpoints, "save", copying)
        wanted = trained(corpus, cycles=2, iterations=2, output=tmp_path / "whole.h5", checkpoint_every=0)
    assert len(copies) > 30
    for path in [*copies[::3], copies[-1]]:
        assert_same(trained(corpus, iterations=2, output=path, resume=True), wanted)


def test_more_iterations_for_a_finished_job_get_a_warning(tmp_path, recwarn):
    corpus, path = treebank(), tmp_path / "model.h5"
    wanted = trained(corpus, iterations=2, output=path)
    trained(corpus, iterations=2, output=path, resume=True)
    assert not [warning for warning in recwarn if "--iterations" in str(warning.message)]
    with pytest.warns(InputWarning, match="more --iterations do nothing"):
        assert_same(trained(corpus, iterations=9, output=path, resume=True), wanted)


def test_three_ranks_give_the_bits_of_one_also_after_a_resume(tmp_path):
    (path := tmp_path / "many.mrg").write_text(
        "".join(f"{tree}\n" for tree in scfg_mpi.sample_trees(scfg_mpi.load(DATA / "english.pcfg"), 6000, seed=0))
    )
    options, output = {"cycles": 2, "iterations": 2}, tmp_path / "m.h5"
    wanted = trained(corpus := scfg_mpi.read_corpus(path), **options)

    def interrupt(update):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        trained(corpus, output=output, progress=interrupt, **options)
    scfg("train", path, "-o", output, "--resume", ranks=3)
    assert_same(output, wanted)


def test_a_member_of_an_ensemble_is_the_grammar_of_its_seed():
    ensemble = trained(treebank(), ensemble=2, seed=4)
    assert ensemble.members[1].parameters.tolist() == trained(treebank(), seed=5).parameters.tolist()
    assert ensemble.members[0].parameters.tolist() != ensemble.members[1].parameters.tolist()


def test_held_out_trees_are_scored_and_those_with_new_rules_are_named():
    held_out = treebank("(S (NP (PRP she)) (VP (V saw) (NP (N teeth))) (. .))\n(S (NEW (N teeth)) (N teeth))")
    with pytest.warns(InputWarning, match="mrg:2"):
        result = scfg_mpi.train(treebank(), model="latent", iterations=2, validation=held_out)
    assert 0 < result.held_out_bits_per_token < 10


@pytest.mark.parametrize("options", [{"cycles": 11}, {"nonterminals": 5}, {"batch_size": 4}])
def test_options_that_make_no_sense_for_it_are_refused(options):
    with pytest.raises(InputError, match="--" + next(iter(options)).replace("_", "-")):
        trained(treebank(), **options)


def test_a_stored_checkpoint_still_parses_and_resumes(tmp_path):
    corpus = scfg_mpi.read_corpus(ROOT / "tests/fixtures/format-1/corpus.trees")
    (tree,) = scfg_mpi.parse(scfg_mpi.load(FIXTURE), sentences("the fox sees a heron"))
    assert str(tree) == "(TOP (S (NP (Det the) (N fox)) (VP (V sees) (NP (Det a) (N heron)))))"
    before = scfg_mpi.score(scfg_mpi.load(FIXTURE), corpus).log_likelihood
    result = scfg_mpi.train(corpus, output=shutil.copy(FIXTURE, tmp_path), resume=True)
    assert result.grammar.refinement.cycles == 2
    assert scfg_mpi.score(result.grammar, corpus).log_likelihood > before


@pytest.mark.skipif(not (SHARED / "wsj").exists(), reason="the WSJ sample is not here")
def test_two_cycles_on_a_little_of_the_wsj_beat_none_by_far():
    corpus = scfg_mpi.read_corpus(SHARED / "wsj/train", max_length=15)
    gold = [tree for tree in scfg_mpi.read_trees(SHARED / "wsj/dev") if len(tree.words) <= 20]
    parses = (
        scfg_mpi.parse(trained(corpus, cycles=n, iterations=14), sentences(*(t.words for t in gold))) for n in (0, 2)
    )
    counted, split = (scfg_mpi.evaluate(gold, list(trees)).f1 for trees in parses)
    assert split > counted + 5


def test_the_folds_counts_are_summed_whole_though_in_parts(monkeypatch):
    monkeypatch.setattr(cross_validated_em, "CACHED_VALUES", 4)
    terms = [np.arange(10, dtype=np.float32), np.ones(10, np.float32)]
    assert cross_validated_em._summed(terms).tolist() == list(range(1, 11))
