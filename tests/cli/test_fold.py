"""`scfg fold`, and `scfg eval` on what it prints."""

from xml.etree import ElementTree

import numpy as np
import pytest
from commands import scfg, scfg_json
from reading import saved
from rna import CLOVERLEAF, TRNA, pair_probabilities, structure_probabilities, written

import scfg_mpi


def test_the_built_in_model_folds_a_trna_into_its_cloverleaf(tmp_path):
    folded = scfg("fold", "-", stdin=f">Phe yeast\n{TRNA.replace('U', 't').lower()}\n").stdout
    assert folded == f">Phe yeast\n{TRNA}\n{CLOVERLEAF}\n"
    scores = scfg_json("eval", saved(tmp_path, f">Phe\n{TRNA}\n{CLOVERLEAF}\n"), "-", stdin=folded)
    assert [scores[key] for key in ("sensitivity", "ppv", "f1", "sequence_f1", "sequences")] == [100] * 4 + [1]


def test_pairs_are_counted_from_one_and_plots_stay_in_their_folder(tmp_path):
    scfg_mpi.save(written("G6"), grammar := tmp_path / "g6.pcfg")
    name = "../<b>$x$"
    arguments = ("fold", "-", "--grammar", grammar, "--pairs", "--cutoff", 0, "--dot-plot", tmp_path / "plots")
    header, *rows = (line.split("\t") for line in scfg(*arguments, stdin=f">{name}\nGGCAUGC\n" * 2).stdout.splitlines())
    assert header == ["name", "i", "j", "probability"]
    wanted = pair_probabilities(structure_probabilities(written("G6"), "GGCAUGC"))
    assert {(int(i) - 1, int(j) - 1): float(p) for _, i, j, p in rows} == pytest.approx(wanted, rel=1e-5)
    assert [row[0] for row in rows] == [name] * 2 * len(wanted)
    plots = sorted((tmp_path / "plots").iterdir())
    assert [plot.name for plot in plots] == ["_b_x_.svg", "_b_x__2.svg"]
    assert name in ElementTree.parse(plots[0]).getroot().itertext()


def test_ranks_and_threads_print_the_same(tmp_path):
    rng = np.random.default_rng(0)
    path = saved(tmp_path, "".join("".join(rng.choice(list("ACGU"), length)) + "\n" for length in range(50, 80, 4)))
    wanted = "".join(f"{folding}\n" for folding in scfg_mpi.fold(scfg_mpi.read_rna(path), threads=1))
    assert scfg("fold", path, "--threads", 2, ranks=2).stdout == wanted
