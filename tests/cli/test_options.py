"""An option that is given, but can do nothing, is warned of."""

import pytest
from click.testing import CliRunner
from reading import saved, warned

import scfg_mpi
from scfg_mpi.cli.main import scfg


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path, "S -> a S | a\n", "g")
    saved(tmp_path, '# scfg-mpi: {"tokenization": {"lowercase": true}}\nS -> a S | a\n', "lower")
    saved(tmp_path, "a a\n", "text")
    saved(tmp_path, "\ufeffa a\n", "marked")
    saved(tmp_path, "1\ta\ta\tX\tx" + "\t_" * 5, "conllu")
    saved(tmp_path, "(S (A a) (A a))\n", "trees")
    scfg_mpi.save(scfg_mpi.load("g"), "g.h5")
    return lambda command: CliRunner().invoke(scfg, command.split(), catch_exceptions=False).exit_code


@pytest.mark.parametrize(
    ("command", "unused"),
    [
        ("score g text", "--min-count 2"),
        ("score g text", "--brackets"),
        ("score g text", "--tagset xpos"),
        ("score g conllu", "--tagset xpos"),
        ("score g marked", "--encoding latin-1"),
        ("score lower text", "--no-lowercase"),
        ("show g.h5", "--encoding latin-1"),
        ("ngrams g", "--lowercase"),
        ("ngrams g", "--overwrite"),
        ("ngrams g --order 1", "--cutoff 0.5"),
        ("ngrams --corpus text", "--start S"),
        ("ngrams g --corpus text", "--min-count 2"),
        ("estimate trees -o e.h5 --overwrite", "--heads"),
        ("estimate trees -o e.h5 --overwrite --tokens tags", "--lexicon trees"),
        ("eval trees --baseline left", "--ignore-case"),
    ],
)
def test_an_unused_option(run, command, unused):
    with warned():
        assert run(command) == 0
    with warned(unused.split()[0]):
        assert run(f"{command} {unused}") == 0


def test_an_order_that_kenlm_does_not_read(run):
    with warned():
        assert run("ngrams g --order 6 -o six.arpa") == 0
    with warned("KENLM_MAX_ORDER=7"):
        assert run("ngrams g --order 7 -o seven.arpa") == 0
