"""Trees whose conventions differ from those that EVALB assumes. The counts are worked out by hand."""

import pytest
from reading import saved, warned

import scfg_mpi

GOLD = "(S (NP (D the) (N dog)) (VP (V barks) (R now)) (. .))"
TEST = "(S (NP (D the) (N dog)) (V barks) (R now) (. .))"
PARAMETERS = "DELETE_LABEL TOP\nDELETE_LABEL .\n"


def evaluated(folder, gold, test, params=None):
    files = saved(folder, gold, "gold"), saved(folder, test, "test")
    return scfg_mpi.evaluate(*files, params=params and saved(folder, params, "params"))


@pytest.mark.parametrize("root", ["ROOT", "S1", "VROOT", ""])
def test_with_a_parameter_file_a_root_counts_unless_it_is_deleted(tmp_path, root):
    trees = f"({root} {GOLD})", f"({root} {TEST})"
    assert evaluated(tmp_path, *trees).recall == pytest.approx(100 * 2 / 3)
    assert evaluated(tmp_path, *trees, PARAMETERS).recall == 100 * 3 / 4
    if root:
        assert evaluated(tmp_path, *trees, f"DELETE_LABEL {root}\n").recall == pytest.approx(100 * 2 / 3)


def test_with_a_parameter_file_metadata_is_a_phrase(tmp_path):
    gold = GOLD.replace("(VP", "(META")
    with warned():
        found = evaluated(tmp_path, gold, TEST, PARAMETERS)
    assert (found.errors, found.recall) == (0, pytest.approx(100 * 2 / 3))


def test_an_unlabelled_root_on_one_side_is_top(tmp_path):
    with warned("the unlabelled outer bracket of the gold trees is read as TOP"):
        assert evaluated(tmp_path, f"( {GOLD})", f"(TOP {GOLD})", PARAMETERS).f1 == 100


@pytest.mark.parametrize(
    "test",
    [
        "(S (N1 (P1 the) (P2 dog)) (N2 (P3 barks) (N3 (P1 now) (P4 .))))",
        "(S (N1 the dog) (N2 barks (N3 now .)))",
        "(S (N1 (P1 the) (P2 dog)) (N2 (P3 barks) (P1 now)) .)",
    ],
)
def test_induced_tags_are_scored_by_the_gold_punctuation_with_no_warning(tmp_path, test):
    with warned():
        found = evaluated(tmp_path, GOLD, test)
    assert (found.errors, found.unlabelled_f1, found.average_crossing) == (0, 100, 0)


def test_a_mistaken_punctuation_tag_is_still_an_error(tmp_path):
    with warned("punctuation is tagged differently"):
        assert evaluated(tmp_path, GOLD, GOLD.replace("(. .)", "(N .)")).errors == 1
