import json
import math

import pytest
from commands import scfg


@pytest.fixture
def grammars(tmp_path):
    """Each is nearly sure of its own tree for `a a a`, but two of the three branch to the right."""
    for name, left in (("one", 0.9), ("two", 0.2), ("three", 0.2)):
        rules = f"S -> X A [{left}] | A X [{1 - left:.1f}]\nX -> A A [1.0]\nA -> 'a' [{left}] | 'b' [{1 - left:.1f}]\n"
        (tmp_path / f"{name}.pcfg").write_text(rules)
    return [tmp_path / f"{name}.pcfg" for name in ("one", "two", "three")]


def test_an_ensemble_scores_as_a_mixture_and_parses_by_its_mean_posteriors(grammars, tmp_path):
    ensemble = tmp_path / "all.h5"
    assert "members    3" in scfg("combine", *grammars, "-o", ensemble).stdout
    score = json.loads(scfg("score", ensemble, "-", "--json", stdin="a a a\n").stdout)
    assert score["log_likelihood"] == pytest.approx(math.log((0.9**3 + 2 * 0.2**3) / 3))
    assert scfg("parse", ensemble, "-", stdin="a a a\n", ranks=2).stdout == "(S (A a) (X (A a) (A a)))\n"
    assert scfg("parse", ensemble, "-", "--decoder", "viterbi", stdin="a a a\n").stdout == "(S (X (A a) (A a)) (A a))\n"


def test_members_with_other_terminals_are_refused_by_name(grammars, tmp_path):
    grammars[1].write_text("S -> 'a' [0.5] | 'c' [0.5]\n")
    done = scfg("combine", *grammars, "-o", tmp_path / "all.h5", code=2)
    assert "one.pcfg alone has 'b'" in done.stderr and "two.pcfg alone has 'c'" in done.stderr
    assert not (tmp_path / "all.h5").exists()


def test_the_output_must_be_hdf5(grammars, tmp_path):
    assert ".h5" in scfg("combine", *grammars, "-o", tmp_path / "all.pcfg", code=2).stderr
