import math

import pytest
from places import DATA
from training_cases import PALINDROMES, train

import scfg_mpi
from scfg_mpi import Corpus, InputError, InputWarning, limits

GRAMMAR = scfg_mpi.load(DATA / "palindromes.pcfg")


@pytest.mark.parametrize(
    "options",
    [
        {"model": "hmm", "nonterminals": 3},
        {"model": "hmm", "preterminals": 3},
        {"model": "hmm", "floor": 0.1},
        {"model": "hmm", "init": "hmm"},
        {"model": "hmm", "minimize": True},
        {"model": "idlp", "minimize": True},
        {"model": "idlp", "variational": True},
        {"model": "idlp", "constraints": DATA / "palindromes.constraints"},
        {"grammar": GRAMMAR, "init": "uniform"},
        {"grammar": GRAMMAR, "states": 2},
        {"grammar": GRAMMAR, "nonterminals": 9},
        {"grammar": GRAMMAR, "preterminals": 9},
        {"grammar": GRAMMAR, "minimize": True},
        {"init": "uniform", "restarts": 2},
        {"resume": True, "overwrite": True},
    ],
    ids=" ".join,
)
def test_options_that_contradict_each_other_are_named(options):
    with pytest.raises(InputError, match="--{}.* and --{}.* contradict each other".format(*options)):
        train(PALINDROMES, **options)


@pytest.mark.parametrize(
    ("option", "value"),
    [
        *[(option, 0) for option in ("nonterminals", "states", "restarts", "threads", "timeout")],
        *[(option, -1) for option in ("preterminals", "seed", "iterations", "checkpoint_every", "time_limit")],
        *[(option, value) for option in ("floor", "tolerance", "prior") for value in (-1, math.nan, math.inf)],
        *[(option, "other") for option in ("model", "init", "precision", "topology")],
    ],
)
def test_a_bad_value_is_named(option, value):
    with pytest.raises(InputError, match=f"--{option.replace('_', '-')} cannot be"):
        scfg_mpi.train(PALINDROMES, **{option: value})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"states": 3}, "--states sizes an HMM"),
        ({"floor": 0.1}, "add --grammar or --init hmm"),
        ({"resume": True}, "--resume needs an output"),
        ({"output": "model.pcfg"}, "a checkpoint is an HDF5 file"),
        ({"nonterminals": 10**5}, "a dense grammar of 100,000 symbols .* needs .* GB"),
        ({"model": "hmm", "states": 10**7}, "an HMM of 10,000,000 states needs .* GB"),
    ],
)
def test_other_refusals(options, message):
    with pytest.raises(InputError, match=message):
        train(PALINDROMES, **options)


def test_the_corpus_must_be_one():
    with pytest.raises(InputError, match=r"read_corpus or Corpus.from_sentences"):
        train(["a b"])


@pytest.mark.parametrize(
    ("options", "length", "message"),
    [
        ({"nonterminals": 30}, 3000, "the chart of this sentence of 3,000 tokens needs .* GB.*--max-length"),
        ({"nonterminals": 150, "minimize": True}, 2, "--minimize, with a dense grammar of 300 symbols"),
    ],
)
def test_what_would_not_fit_in_memory_is_refused_before_training(monkeypatch, tmp_path, options, length, message):
    monkeypatch.setattr(limits, "memory", lambda: 1.2e9)
    with pytest.raises(InputError, match=message):
        train(Corpus.from_sentences(["a", ["a"] * length]), **options, output=tmp_path / "model.h5")
    assert not list(tmp_path.iterdir())


WITH_PSEUDO_COUNTS = "1 2 S --> a\n1 3 S --> b\n"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "idlp"}, "pseudo-counts are left out"),
        ({"floor": 0.01}, "pseudo-counts are left out"),
        ({"precision": "single"}, "--precision single does nothing"),
        ({"seed": 3}, "--seed does nothing"),
        ({"checkpoint_every": 1}, "--checkpoint-every does nothing"),
    ],
)
def test_what_would_do_nothing_is_warned_of(tmp_path, options, message):
    (path := tmp_path / "g.lt").write_text(WITH_PSEUDO_COUNTS)
    with pytest.warns(InputWarning, match=message):
        train(Corpus.from_sentences(["a", "b"]), grammar=scfg_mpi.load(path), iterations=1, **options)


def test_the_normal_form_warns_that_it_drops_pseudo_counts(tmp_path):
    (path := tmp_path / "g.lt").write_text(WITH_PSEUDO_COUNTS)
    with pytest.warns(InputWarning, match="pseudo-counts are left out"):
        scfg_mpi.convert(scfg_mpi.load(path), cnf=True)


def test_an_hmm_warns_that_it_ignores_brackets_in_scoring_too():
    trees = scfg_mpi.read_corpus(DATA / "english.trees", max_length=6)
    hmm = train(trees, model="hmm", states=2, iterations=1).grammar
    with pytest.warns(InputWarning, match="an HMM has no phrases"):
        scfg_mpi.score(hmm, trees, brackets=True)


def test_an_hmm_start_with_no_floor_keeps_every_raw_sentence_and_refuses_brackets():
    trees = DATA / "english.trees"
    options = {"init": "hmm", "floor": 0, "nonterminals": 7, "iterations": 2}
    assert train(scfg_mpi.read_corpus(trees, brackets=False, max_length=6), **options).unparsed == 0
    with pytest.raises(InputError, match=r"right-branching.*--no-brackets"):
        train(scfg_mpi.read_corpus(trees, max_length=6), **options)
