"""The names that users' scripts depend on. Nothing may be taken out of these lists."""

import subprocess
import sys

import click
import h5py
import pytest
from commands import scfg, scfg_json
from places import DATA

import scfg_mpi
from scfg_mpi.cli.main import scfg as group

CORPUS = "format tokens counts no-brackets lowercase drop-punctuation min-count max-length encoding"
OPTIONS = {
    "train": f"{CORPUS} output json nonterminals preterminals grammar start floor init seed model states iterations "
    "tolerance restarts minimize constraints prior variational validation resume overwrite checkpoint-every "
    "time-limit timeout topology precision threads",
    "score": f"{CORPUS} start json brackets per-sentence per-token",
    "show": "start json cutoff",
    "convert": "start to cnf cutoff",
    "parse": f"{CORPUS} start brackets decoder threshold pretty",
    "eval": "json params max-length baseline",
    "estimate": "output model",
    "sample": "start count seed trees brackets",
    "entropy": "start json",
    "ngrams": "start order output corpus cutoff",
    "next": "start json",
    "report": "start output",
    "doctor": "json",
}
GRAMMAR, TEXT, TREES = (DATA / f"english.{kind}" for kind in ("pcfg", "txt", "trees"))
KEYS = {
    ("train", TEXT, "--iterations=1", "-o", "model.h5"): "status iterations log_likelihood bits_per_token sentences "
    "tokens skipped ranks seconds",
    ("score", GRAMMAR, TEXT): "log_likelihood bits_per_token perplexity sentences tokens unparsed",
    ("show", GRAMMAR): "nonterminals terminals rules consistent total_probability expected_length status iterations",
    ("eval", TREES, TREES): "precision recall f1 unlabelled_f1 sentence_f1 bracketing_accuracy tagging_accuracy "
    "exact_match sentences",
    ("entropy", GRAMMAR): "derivational epsilon empirical",
    ("next", GRAMMAR, "the"): "prefix_log_probability next",
    ("doctor",): "ranks hosts kernel",
}


@pytest.mark.parametrize("name", OPTIONS)
def test_a_command_has_its_options_and_an_example(name):
    command = group.commands[name]
    offered = {spelling for option in command.params for spelling in option.opts + option.secondary_opts}
    assert {f"--{option}" for option in OPTIONS[name].split()} <= offered
    assert f"scfg {name}" in command.get_help(command.context_class(command)).partition("Example:")[2]


@pytest.mark.parametrize("name", [name for name in group.commands if name != "doctor"])
def test_help_lists_arguments_apart_from_options(name):
    command = group.commands[name]
    context = command.context_class(command)
    sections = {part.partition("\n")[0]: part for part in command.get_help(context).split("\n\n")}
    for argument in (parameter for parameter in command.params if isinstance(parameter, click.Argument)):
        row = f"\n  {argument.make_metavar(context)} "
        assert [title for title, text in sections.items() if row in text] == ["Positional arguments:"]
        assert argument.help


@pytest.mark.parametrize("arguments", KEYS, ids=lambda arguments: arguments[0])
def test_json_has_its_keys(arguments, tmp_path):
    assert set(KEYS[arguments].split()) <= set(scfg_json(*arguments, cwd=tmp_path))


def test_the_module_is_the_command():
    printed = subprocess.check_output([sys.executable, "-m", "scfg_mpi", "--help"], text=True)
    assert printed == scfg("--help").stdout
    assert [name for name in OPTIONS if f"\n  {name} " not in printed] == []


@pytest.mark.parametrize("arguments", [["nonsense"], ["train"], ["sample", GRAMMAR, "-n", "many"]])
def test_bad_usage_is_one_line(arguments):
    done = scfg(*arguments, code=2)
    assert (done.stdout, done.stderr.count("\n")) == ("", 1)


@pytest.mark.parametrize(
    ("program", "unloaded"),
    [
        ("import scfg_mpi.cli.main", "numpy"),
        ("from scfg_mpi import Corpus, train; train(Corpus.from_sentences(['a b']))", "mpi4py.MPI matplotlib scipy"),
    ],
)
def test_heavy_packages_load_only_when_needed(program, unloaded):
    loaded = subprocess.check_output([sys.executable, "-c", f"import sys; {program}; print(*sys.modules)"], text=True)
    assert not set(unloaded.split()) & set(loaded.split())


def test_every_public_name_exists():
    assert [getattr(scfg_mpi, name).__name__ for name in scfg_mpi.__all__] == scfg_mpi.__all__


def test_from_a_corpus_to_a_file_that_plain_h5py_reads(tmp_path):
    corpus = scfg_mpi.read_corpus(TREES, tokens="tags")
    result = scfg_mpi.train(corpus, nonterminals=3, preterminals=2, seed=1, iterations=4)
    scfg_mpi.save(result.grammar, tmp_path / "model.h5")
    again = scfg_mpi.score(scfg_mpi.load(tmp_path / "model.h5"), corpus, brackets=True)
    assert again.bits_per_token == pytest.approx(result.bits_per_token, rel=1e-12)
    assert scfg_mpi.expected_counts(result.grammar, corpus).B.sum() == pytest.approx(result.tokens)
    with h5py.File(tmp_path / "model.h5") as file:
        assert file.attrs["format_version"] == 1
        assert (file["model/A"].shape, file["model/B"].shape, file["model/A"].dtype) == ((3, 5, 5), (5, 7), "f8")
        assert len(file["model/symbols"]) == 5
        assert sorted(file["model/terminals"].asstr()) == ["Adj", "Det", "N", "Name", "P", "V", "Vi"]
        assert file["history/log_likelihood"].shape == file["history/seconds"].shape == (4,)
