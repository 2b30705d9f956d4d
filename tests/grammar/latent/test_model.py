import warnings

import numpy as np
import pytest
from commands import scfg, scfg_json
from numpy.testing import assert_allclose
from treebanks import rough_grammar, sentences, trained, treebank

import scfg_mpi
from scfg_mpi import InputError, InputWarning
from scfg_mpi.grammar.families import pack, unpack
from scfg_mpi.grammar.latent.parser import expected_frequencies
from scfg_mpi.grammar.latent.smoothing import CLASS_PRIOR, WORD_PRIOR, TagSmoother


def test_a_sentence_has_the_summed_probability_of_all_its_trees():
    model, corpus = rough_grammar(0), sentences("the duck")
    trees = next(scfg_mpi.best_parses(model, corpus, 10_000, threshold=1e-300))
    wanted = np.logaddexp.reduce([tree.log_probability for tree in trees])
    assert scfg_mpi.score(model, corpus).log_likelihood == pytest.approx(wanted)


def test_counts_on_raw_text_are_the_derivatives_of_its_likelihood():
    model, corpus = rough_grammar(0), sentences("she saw her duck", "teeth")
    direction = 1e-6 * np.random.default_rng(0).normal(size=len(model.parameters))
    up, down = (model.with_parameters(model.parameters * np.exp(sign * direction)) for sign in (1, -1))
    wanted = (scfg_mpi.score(up, corpus).log_likelihood - scfg_mpi.score(down, corpus).log_likelihood) / 2
    assert scfg_mpi.expected_counts(model, corpus).counts @ direction == pytest.approx(wanted, rel=1e-6)


def test_the_tags_are_expected_as_often_as_a_sentence_has_words():
    model = trained(treebank(), cycles=2)
    refinement = model.refinement
    is_tag = np.isin(refinement.symbol_of, refinement.rules[model.words >= 0, 0])
    assert expected_frequencies(refinement)[is_tag].sum() == pytest.approx(scfg_mpi.show(model).expected_length)


def test_a_word_leans_on_its_class_and_the_class_on_all_words():
    # Word 0 is common, word 1 is rare, and words 2 and 3 were never seen. Words 0 to 2 share a class.
    classes = np.array([[0, -1, -1, -1, -1]] * 3 + [[1, -1, -1, -1, -1]])
    smoother = TagSmoother(np.array([20.0, 2, 0, 0]), np.array([20.0, 2, 3, 4]), np.arange(4) > 0, classes)
    of_all = np.array([0.5, 0.5])
    of_class = (np.array([0, 1]) + CLASS_PRIOR * of_all) / (1 + CLASS_PRIOR)
    common = (np.array([20, 0]) + WORD_PRIOR * of_class) / (20 + WORD_PRIOR)
    rare = (np.array([0, 2]) + WORD_PRIOR * of_class) / (2 + WORD_PRIOR)
    found = np.array([[20.0, 0, 0, 0], [0, 2, 0, 0]])
    smoother.smooth(found)
    assert_allclose(found.T, [20 * common, 2 * rare, 3 * of_class, 4 * of_all])


@pytest.mark.parametrize("text", ["she saw the duck.", "the saw doesn't cut .", "the saw doesn’t cut ."])
def test_untokenised_text_gets_one_warning(text):
    with pytest.warns(InputWarning, match="not seem to be tokenised as the treebank was") as caught:
        list(scfg_mpi.parse(scfg_mpi.combine([rough_grammar(0), rough_grammar(1)]), sentences(text, text)))
    assert len(caught) == 1


def test_an_abbreviation_or_a_name_in_tokenised_text_gets_none():
    with warnings.catch_warnings():
        warnings.simplefilter("error", InputWarning)
        list(scfg_mpi.parse(rough_grammar(0), sentences("she saw Mr. O'Neil .", *["she saw her ."] * 9)))


@pytest.mark.parametrize("key", ["words", "labels", "base_symbols", "symbols"])
def test_a_damaged_model_is_refused(key):
    description, arrays = pack(rough_grammar(0))
    for damaged in (arrays[key][:-1], arrays[key] + 10**4 if key == "words" else arrays[key][:1]):
        with pytest.raises(InputError, match="do not fit"):
            unpack(description, arrays | {key: damaged})


def test_the_other_commands_take_it(tmp_path):
    model = trained(treebank(), cycles=1)
    scfg_mpi.save(model, path := tmp_path / "latent.h5")
    listed = {record["symbol"]: record["words"] for record in scfg_json("show", path)["words"]}
    assert list(listed) == list(model.symbols)
    assert [next(iter(listed[symbol])) for symbol in ("P-0", "PP-0")] == ["with", "with"]
    assert listed["PP-0"]["with"] == pytest.approx(listed["P-0"]["with"])

    scfg("convert", path, tmp_path / "latent.pcfg")
    scores = (scfg_mpi.score(m, sentences("she saw her")) for m in (model, scfg_mpi.load(tmp_path / "latent.pcfg")))
    assert next(scores).log_likelihood == pytest.approx(next(scores).log_likelihood, rel=1e-5)
    labels = {phrase.label for tree in scfg_mpi.sample_trees(model, 30, seed=0) for phrase in tree.phrases}
    assert {"TOP", "S", "NP"} <= labels <= {"TOP", "S", "NP", "VP", "PP"}
